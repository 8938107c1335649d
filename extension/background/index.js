// Connects pages, the extension's windows and the native host. It holds no rule about cards.

import { startHost } from "./native.js";
import { isOwnPage, pageOrigin, taskOf } from "./senders.js";
import { Session, sessions } from "./session.js";

chrome.runtime.onConnect.addListener((port) => {
  const origin = pageOrigin(port.sender);
  if (origin) servePage(port, origin);
  else if (!isOwnPage(port.sender, chrome.runtime.getURL(""))) port.disconnect();
  else if (port.name === "manager") serveManager(port);
  else serveWindow(port);
});

// Any other message from a page is sent only to have this started.
chrome.runtime.onMessage.addListener((message, { tab }) => {
  if (message === "raise") [...sessions].find((session) => session.tabId === tab?.id)?.raise();
});
chrome.windows.onRemoved.addListener((id) => [...sessions].find((session) => session.windowId === id)?.end());
chrome.action.onClicked.addListener(() => chrome.runtime.openOptionsPage());

/**
 * A page's port carries one request, and a tab has one window at a time.
 * @param {chrome.runtime.Port} port
 * @param {string} origin
 */
function servePage(port, origin) {
  port.onMessage.addListener(function first(message) {
    port.onMessage.removeListener(first);
    const task = taskOf(message, origin);
    if (!task) return port.disconnect();
    [...sessions].find((session) => session.tabId === port.sender?.tab?.id)?.end();
    new Session(port, origin, task);
  });
}

/** @param {chrome.runtime.Port} port */
function serveWindow(port) {
  const session = [...sessions].find(({ id }) => id === port.name);
  if (session) session.attach(port);
  else port.disconnect();
}

/** @param {chrome.runtime.Port} port */
function serveManager(port) {
  const host = startHost({ type: "manage" }, (message) => port.postMessage(message));
  port.onMessage.addListener(host.send);
  port.onDisconnect.addListener(host.stop);
}
