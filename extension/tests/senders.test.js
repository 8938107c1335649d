// Senders that only a taken-over renderer could be. The browser tests cover those that a page can be.

import assert from "node:assert/strict";
import { test } from "node:test";

import { isOwnPage, pageOrigin, taskOf } from "../background/senders.js";

const SHOP = "https://127.0.0.1:8443";
const OWN = "chrome-extension://abc/";
const top = { origin: SHOP, url: `${SHOP}/in`, frameId: 0, tab: { id: 7, url: `${SHOP}/in` } };

test("a tab and its own frames may ask", () => {
  assert.equal(pageOrigin(top), SHOP);
  assert.equal(pageOrigin({ ...top, frameId: 3 }), SHOP);
});

test("other frames, hidden documents and what is no web page may not", () => {
  for (const change of [
    { frameId: 3, origin: "https://127.0.0.1:844" },
    { frameId: 3, origin: "http://127.0.0.1:8443" },
    { frameId: 3, tab: { id: 7 } },
    { documentLifecycle: "prerender" },
    { origin: "null" },
    { origin: "file://" },
    { origin: undefined },
    { tab: undefined },
  ]) {
    assert.equal(pageOrigin({ ...top, ...change }), null, JSON.stringify(change));
  }
  assert.equal(pageOrigin(undefined), null);
});

test("only the extension's own pages pass for them", () => {
  const own = { origin: "chrome-extension://abc", url: `${OWN}ui/manager.html` };
  assert.equal(isOwnPage(own, OWN), true);
  for (const other of [top, { ...own, origin: SHOP }, { ...own, url: `${SHOP}/${own.url}` }, {}, undefined]) {
    assert.equal(isOwnPage(other, OWN), false, JSON.stringify(other));
  }
});

test("a page's message chooses neither the origin nor the wallet's management", () => {
  const message = { type: "sign-in", origin: "https://localhost", request: "r", card: "c" };
  assert.deepEqual(taskOf(message, SHOP), { type: "sign-in", origin: SHOP, request: "r" });
  for (const other of [{ type: "manage" }, { type: "send" }, { type: "agree" }, "sign-in", null]) {
    assert.equal(taskOf(other, SHOP), null);
  }
});
