// What can be done to the wallet. Each gives what to tell the person, or null if they cancel.

import { formInDialog, newSecret } from "./dialog.js";
import { base64Of, field, h, secretInput } from "./dom.js";
import { Failure } from "./trouble.js";

/** @import { Host } from "./host.js" */
/** @typedef {Promise<{ text: string, card?: string } | null>} Outcome */

/** What is left of the host's limit on a message once the file is in base64. */
const MOST_FILE_BYTES = 32 * 1024 * 1024;
const INPUT_TYPES = /** @type {Record<string, string>} */ ({ dateofbirth: "date" });

/**
 * Makes a personal card, or edits one.
 * @param {Host} host
 * @param {Wallet} wallet
 * @param {WalletEntry} [entry]
 * @returns {Outcome}
 */
export async function editCard(host, wallet, entry) {
  const card = entry?.card.face.id;
  const pin = secretInput("pin");
  const reveal = () => host.call({ type: "reveal", card, pin: pin.value });
  const opened = entry?.pin
    ? await formInDialog({ title: "This card has a PIN", content: field("PIN", pin), yes: "Open" }, reveal)
    : { result: entry?.values ?? {} };
  if (!opened) return null;

  const name = h("input", { name: "name", required: true, value: entry?.card.face.name ?? "" });
  const rows = wallet.claims.map((claim) => {
    const control = claimControl(claim.name, opened.result[claim.uri]?.[0] ?? "");
    return { ...claim, control, before: control.value };
  });
  const content = [
    field("Name of the card", name),
    h(
      "div",
      "pairs",
      rows.map(({ label, control }) => field(label, control)),
    ),
  ];
  const saved = await formInDialog(
    { title: entry ? "Edit the card" : "New personal card", content, yes: "Save" },
    () => {
      // A value that a field cannot show, as from another selector's card, stays unless the person changes it.
      const changed = rows.filter(({ control, before }) => control.value.trim() !== before.trim());
      const values = Object.fromEntries(
        changed.map(({ uri, control }) => [uri, [control.value.trim()].filter(Boolean)]),
      );
      return host.call(
        entry
          ? { type: "edit", card, name: name.value, values, pin: pin.value }
          : { type: "make", name: name.value, values },
      );
    },
  );
  return saved && { text: `Saved “${name.value.trim()}”.`, card: saved.result };
}

/**
 * @param {string} name
 * @param {string} value
 * @returns {HTMLInputElement | HTMLSelectElement}
 */
function claimControl(name, value) {
  if (name !== "gender") return h("input", { name, type: INPUT_TYPES[name] ?? "text", value });
  const choices = [
    ["", ""],
    ["0", "Unspecified"],
    ["1", "Male"],
    ["2", "Female"],
  ];
  return h(
    "select",
    { name },
    choices.map(([code, text]) => h("option", { value: code, selected: code === value }, text)),
  );
}

/**
 * @param {Host} host
 * @param {WalletEntry} entry
 * @returns {Outcome}
 */
export async function setPin(host, { card: { face }, pin: hasPin }) {
  const [old, { content, input }] = [secretInput("pin"), newSecret("New PIN", !hasPin)];
  const hint = hasPin
    ? "Leave the new PIN empty to remove it."
    : "A PIN stops someone at your desk. To protect the file, set a passphrase.";
  const wording = {
    title: `PIN of “${face.name}”`,
    content: [h("p", "hint", hint), hasPin && field("Present PIN", old), content],
    yes: "Save",
  };
  const done = await formInDialog(wording, () =>
    host.call({ type: "set-pin", card: face.id, pin: old.value, new: input.value }),
  );
  return done && { text: input.value ? "The card has a new PIN." : "The card has no PIN now." };
}

/**
 * @param {Host} host
 * @param {WalletEntry} entry
 * @returns {Outcome}
 */
export async function removeCard(host, { card: { face } }) {
  const text = face.personal
    ? "Without a backup, this card’s identity at every site is lost for good."
    : "You can add it again from its provider. Removing it does not revoke it.";
  const wording = { title: `Remove “${face.name}”?`, content: h("p", {}, text), yes: "Remove", risky: true };
  return (
    (await formInDialog(wording, () => host.call({ type: "remove", card: face.id }))) && {
      text: `Removed “${face.name}”.`,
    }
  );
}

/**
 * @param {Host} host
 * @param {WalletEntry} entry
 * @returns {Outcome}
 */
export async function forgetUses(host, { card: { face } }) {
  await host.call({ type: "forget-uses", card: face.id });
  return { text: `The wallet no longer lists where “${face.name}” was used.` };
}

/**
 * @param {Host} host
 * @param {File} file
 * @returns {Outcome}
 */
export async function importFile(host, file) {
  if (file.size > MOST_FILE_BYTES) {
    throw new Failure({
      title: "The file is larger than 32 MiB",
      advice: "Import it with “infocard-selector import”.",
    });
  }
  /** @type {{ id: string, name: string, passedOver: string | null }[]} */
  const cards = await host.call({ type: "import", file: await base64Of(file) });
  const lines = cards.map(({ name, passedOver }) =>
    passedOver ? `Passed over “${name}”: ${passedOver}.` : `Added “${name}”.`,
  );
  return { text: lines.join(" "), card: cards[0]?.id };
}

/**
 * @param {Host} host
 * @returns {Outcome}
 */
export async function backUp(host) {
  const { content, input } = newSecret("Password for the backup", true);
  const hint = h(
    "p",
    "hint",
    "The file holds all your cards and their keys. Import it to get them back, here or on another computer.",
  );
  const wording = { title: "Back up your cards", content: [hint, content], yes: "Save the backup" };
  const done = await formInDialog(wording, () => host.call({ type: "export", password: input.value }));
  if (!done) return null;
  const href = URL.createObjectURL(new Blob([done.result], { type: "application/octet-stream" }));
  h("a", { href, download: "cards.crds" }).click();
  return { text: "The backup is among your downloads." };
}

/**
 * @param {Host} host
 * @param {Wallet} wallet
 * @returns {Outcome}
 */
export async function setPassphrase(host, { locked }) {
  const { content, input } = newSecret("New passphrase", !locked);
  const hint = `It encrypts your cards, and is asked for in every window. A lost one cannot be recovered.${locked ? " Leave it empty to remove it." : ""}`;
  const wording = { title: "Passphrase of the wallet", content: [h("p", "hint", hint), content], yes: "Save" };
  const done = await formInDialog(wording, () => host.call({ type: "set-passphrase", new: input.value }));
  return done && { text: input.value ? "The wallet has a new passphrase." : "The wallet has no passphrase now." };
}
