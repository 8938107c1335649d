// The host's questions, as forms.

import { facts, field, h, secretInput } from "./dom.js";
import { cardRow, managedFacts } from "./face.js";
import { guard } from "./guard.js";
import { sheet } from "./sheet.js";
import { troubleNote } from "./trouble.js";

/** @typedef {{ title: string, content: Content, yes: string, risky?: boolean, input?: HTMLInputElement }} Wording */

/**
 * @param {Question} question
 * @param {Content} otherButtons
 * @param {(text: string) => void} agree
 * @returns {HTMLFormElement}
 */
export function questionForm(question, otherButtons, agree) {
  const { title, content, yes, risky, input } = wording(question);
  const submit = h("button", { type: "submit", className: risky ? "danger" : "" }, yes);
  // Whoever types a secret has seen the window.
  guard(input ? null : submit);
  return sheet(title, content, [otherButtons, submit], () => agree(input?.value ?? ""));
}

/**
 * @param {Question} question
 * @returns {Wording}
 */
function wording(question) {
  switch (question.kind) {
    case "passphrase":
      return secret("Your cards are locked", "passphrase", "Unlock", question.wrong);
    case "password":
      return secret("This backup has a password", "password", "Open", question.wrong);
    case "confirm": {
      const lines = question.facts.map((fact) => h("p", {}, fact));
      return { title: question.question, content: h("div", "note warn", lines), yes: "Go on", risky: true };
    }
    case "store": {
      const warning = h("p", "note warn", "A backup is not signed. Import only one that you made yourself.");
      /** @param {CardDetails} card */
      const row = ({ face, credentials }) =>
        h(
          "li",
          "card",
          cardRow(
            face,
            credentials.map((line) => h("small", {}, line)),
          ),
        );
      return { title: "Import these cards?", content: [warning, h("ul", {}, question.cards.map(row))], yes: "Import" };
    }
    case "release": {
      const { to, from, claims, text } = question;
      const said = claims?.length ? facts(claims.map(({ label, value }) => [label, value || "(empty)"])) : null;
      const silent = claims ? "No details about you." : "It does not say what the token holds.";
      const content = [
        h("p", "hint", `${from} has vouched for you. Nothing has gone to ${to} yet.`),
        h("div", "panel", said, text ?? (!said && silent)),
      ];
      return { title: `This is what ${to} will get`, content, yes: "Send" };
    }
    case "card":
      return newCard(question);
  }
}

/**
 * @param {string} title
 * @param {string} name
 * @param {string} yes
 * @param {boolean} wasWrong
 * @returns {Wording}
 */
function secret(title, name, yes, wasWrong) {
  const input = Object.assign(secretInput(name), { ariaInvalid: String(wasWrong) });
  const wrong = wasWrong && troubleNote({ title: `The ${name} is wrong`, advice: "Type it again." });
  return { title, content: [wrong, field(name.replace(/^p/, "P"), input)], yes, input };
}

/**
 * @param {CardQuestion} question
 * @returns {Wording}
 */
function newCard({ card, signer, trust, rival }) {
  /** @type {(kind: string, title: string, ...more: Content[]) => HTMLElement} */
  const note = (kind, title, ...more) => h("div", `note ${kind}`, h("strong", {}, title), more);
  const content = [
    h("div", "card large", cardRow(card.face)),
    rival &&
      note(
        "bad",
        "This may be a forgery",
        h("p", {}, `Your card “${rival}” names the same issuer, and has another signer.`),
      ),
    trust.state === "own-root" &&
      note(
        "warn",
        "Its provider has a root certificate of its own",
        h(
          "p",
          {},
          "Compare this fingerprint with the one in your invitation. The root will count for this provider alone.",
        ),
        h("code", { title: trust.name }, trust.fingerprint),
      ),
    trust.state === "untrusted" &&
      note(
        "bad",
        "Nobody vouches for its signer",
        h("p", {}, `Anyone could have made this card (${trust.cause}). Its signer’s fingerprint is:`),
        h("code", {}, trust.fingerprint),
        h("label", "tick", h("input", { type: "checkbox", required: true }), "I know who gave me this card"),
      ),
    managedFacts(card, [["Signed by", signer]]),
  ];
  const yes = trust.state === "own-root" ? "Trust and add card" : "Add card";
  return { title: "Add this card?", content, yes, risky: trust.state === "untrusted" || rival !== null };
}
