// The extension's own page: the wallet's cards, and where each was used.

import * as actions from "./actions.js";
import { askInDialog } from "./dialog.js";
import { button, byId, day, facts, fill, h } from "./dom.js";
import { cardRow, managedFacts } from "./face.js";
import { Host } from "./host.js";
import { troubleNote, troubleOf } from "./trouble.js";

const host = new Host("manager", askInDialog);
/** @type {string | undefined} */
let chosenId;
/** What is on the page, as JSON. */
let shown = "";

host.first.then(start, (error) => {
  const trouble = troubleOf(error);
  const locked = h(
    "div",
    "empty",
    h("h2", {}, "Your cards are locked"),
    button("Unlock", () => location.reload(), ""),
  );
  fill(byId("wallet"), trouble.declined ? locked : troubleNote(trouble));
});

/** @param {Wallet} wallet */
function start(wallet) {
  showWallet(wallet);
  // A card may have been added or used in another window.
  window.addEventListener("focus", () => document.querySelector("dialog") ?? refresh().catch(showTrouble));
}

async function refresh() {
  showWallet(await host.call({ type: "list" }));
}

/** @param {unknown} error */
function showTrouble(error) {
  const trouble = troubleOf(error);
  fill(byId("trouble"), !trouble.declined && troubleNote(trouble));
}

/** @param {() => actions.Outcome} action */
async function perform(action) {
  fill(byId("status"));
  fill(byId("trouble"));
  try {
    const outcome = await action();
    if (!outcome) return;
    chosenId = outcome.card ?? chosenId;
    await refresh();
    fill(byId("status"), h("p", "note good", outcome.text));
    /** @type {HTMLElement | null} */ (document.querySelector("[type=radio]:checked"))?.focus();
  } catch (error) {
    showTrouble(error);
  }
}

/** @param {Wallet} wallet */
function showWallet(wallet) {
  const chosen = wallet.cards.find(({ card }) => card.face.id === chosenId) ?? wallet.cards[0];
  // Drawing the same again would swallow the click that gave the page its focus.
  const isChosen =
    chosen?.card.face.id === /** @type {HTMLInputElement | null} */ (document.querySelector(":checked"))?.value;
  if (shown === JSON.stringify(wallet) && isChosen) return;
  shown = JSON.stringify(wallet);
  showActions(wallet);
  if (!chosen) {
    const advice = "Make a personal card, or import one. A card from your employer comes with an invitation link.";
    fill(byId("wallet"), h("div", "empty panel", h("h2", {}, "You have no cards yet"), h("p", {}, advice)));
    return;
  }
  const details = h("section", "panel details", cardDetails(wallet, chosen));
  /** @param {WalletEntry} entry */
  const option = (entry) => {
    const onchange = () => {
      chosenId = entry.card.face.id;
      fill(details, cardDetails(wallet, entry));
    };
    const radio = h("input", {
      type: "radio",
      name: "card",
      value: entry.card.face.id,
      checked: entry === chosen,
      onchange,
    });
    return h("label", "card", radio, cardRow(entry.card.face));
  };
  fill(
    byId("wallet"),
    h("div", "panes", h("fieldset", {}, h("legend", {}, "Cards"), wallet.cards.map(option)), details),
  );
}

/** @param {Wallet} wallet */
function showActions(wallet) {
  const picker = h("input", { type: "file", accept: ".crd,.crds,.xml", hidden: true });
  picker.addEventListener("change", () => {
    const file = picker.files?.[0];
    if (file) perform(() => actions.importFile(host, file)).finally(() => (picker.value = ""));
  });
  fill(
    byId("actions"),
    button("New personal card", () => perform(() => actions.editCard(host, wallet)), ""),
    button("Import", () => picker.click()),
    picker,
    wallet.cards.length > 0 && button("Back up", () => perform(() => actions.backUp(host))),
    button(wallet.locked ? "Change passphrase" : "Set a passphrase", () =>
      perform(() => actions.setPassphrase(host, wallet)),
    ),
  );
}

/**
 * @param {Wallet} wallet
 * @param {WalletEntry} entry
 * @returns {Content}
 */
function cardDetails(wallet, entry) {
  const { card, values, roots, uses } = entry;
  const own = values && facts(wallet.claims.map(({ uri, label }) => [label, values[uri]?.join(", ")]));
  /** @param {WalletEntry["uses"][number]} use */
  const useRow = ({ host: site, organization, time }) =>
    h(
      "tr",
      {},
      [site, organization, day(time)].map((text) => h("td", {}, text)),
    );
  const heading = h(
    "tr",
    {},
    ["Site", "Organization", "Last used"].map((text) => h("th", { scope: "col" }, text)),
  );
  return [
    h("h2", "card large", cardRow(card.face)),
    card.face.personal ? (own ?? h("p", "hint", "Its values are behind its PIN.")) : managedFacts(card),
    roots.map(({ name, fingerprint }) =>
      h("p", "hint", `Trusted for this provider alone: ${name}`, h("code", {}, fingerprint)),
    ),
    h(
      "div",
      "actions",
      card.face.personal && button("Edit", () => perform(() => actions.editCard(host, wallet, entry))),
      card.face.personal &&
        button(entry.pin ? "Change PIN" : "Set a PIN", () => perform(() => actions.setPin(host, entry))),
      button("Remove", () => perform(() => actions.removeCard(host, entry))),
    ),
    h("h3", {}, "Where it was used"),
    uses.length === 0
      ? h("p", "hint", "Nowhere that this wallet knows of.")
      : [
          h("table", {}, h("thead", {}, heading), h("tbody", {}, uses.map(useRow))),
          button("Clear this list", () => perform(() => actions.forgetUses(host, entry)), "link"),
        ],
  ];
}
