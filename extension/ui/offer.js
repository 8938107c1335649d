// The window's main screen: the cards, and the chosen one's claims.

import { Choice } from "./choice.js";
import { button, fill, h } from "./dom.js";
import { cardRow } from "./face.js";
import { guard } from "./guard.js";
import { focusIn, formOf } from "./sheet.js";
import { owner, visitBadge } from "./site.js";
import { troubleNote, troubleOf } from "./trouble.js";

/** @import { Host } from "./host.js" */

export class OfferScreen {
  #host;
  #show;
  #number;
  #trouble = h("div");
  #chosen = h("div");
  #status = h("p", { className: "hint", role: "status" });
  #send = h("button", { type: "submit" }, "Send");
  #isBusy = false;
  /** @type {Choice | null} */
  #choice = null;

  /**
   * @param {Offer} offer
   * @param {Host} host
   * @param {(screen: HTMLElement) => void} show
   * @param {() => void} manage Opens the page on which cards are managed.
   */
  constructor(offer, host, show, manage) {
    this.#host = host;
    this.#show = show;
    this.#number = offer.number;
    const fitting = offer.cards.filter((card) => "claims" in card);
    const misfits = offer.cards.filter((card) => "misfit" in card);
    const list = h(
      "div",
      { className: "cards", tabIndex: fitting.length ? -1 : 0, role: "group", ariaLabel: "Your cards" },
      fitting.length > 0 &&
        h(
          "fieldset",
          {},
          h("legend", {}, "Choose a card"),
          fitting.map((card, at) => this.#option(card, at === 0)),
        ),
      misfits.length > 0 && h("h2", "legend", "Cards that do not fit"),
      misfits.length > 0 &&
        h(
          "ul",
          {},
          misfits.map(({ face, misfit }) => h("li", "card misfit", cardRow(face, h("small", "why", misfit)))),
        ),
    );
    const side = h("div", { className: "side", tabIndex: 0, role: "group", ariaLabel: "The chosen card" });
    fill(side, this.#trouble, fitting[0] ? [this.#chosen, offer.services.map(serviceNote)] : noCard(offer));
    const buttons = [
      button("Manage cards", manage, "link"),
      this.#status,
      button("Cancel", () => host.close()),
      this.#send,
    ];
    const panes = h("div", "panes", offer.cards.length > 0 && list, side);
    this.element = formOf([panes, h("div", "buttons", buttons)], () => this.#submit());
    this.#send.disabled = fitting.length === 0;
    if (fitting[0]) this.#choose(fitting[0]);
  }

  present() {
    this.#show(this.element);
    this.#guard();
  }

  #guard() {
    guard(this.#choice?.needsTyping === false ? this.#send : null);
  }

  /**
   * @param {FittingCard} card
   * @param {boolean} checked
   * @returns {HTMLElement}
   */
  #option(card, checked) {
    const onchange = () => {
      this.#choose(card);
      this.#guard();
      // The arrow keys must stay in the list, but whoever clicks a card goes on to type.
      if (!radio.matches(":focus-visible")) focusIn(this.element);
    };
    const radio = h("input", { type: "radio", name: "card", checked, onchange });
    return h("label", "card", radio, cardRow(card.face, card.used && h("small", "used", "Used here before")));
  }

  /** @param {FittingCard} card */
  #choose(card) {
    /** @param {string} pin */
    const reveal = (pin) =>
      this.#attempt("", async () =>
        choice.showClaims(await this.#host.call({ type: "reveal", card: card.face.id, pin })),
      );
    const choice = new Choice(card, reveal, () => this.#guard());
    this.#choice = choice;
    fill(this.#trouble);
    fill(this.#chosen, choice.element);
  }

  /** On success there is no answer, because the window closes. */
  #submit() {
    const choice = this.#choice;
    if (choice)
      this.#attempt("One moment…", async () => this.#host.call({ ...(await choice.request()), offer: this.#number }));
  }

  /**
   * @param {string} status
   * @param {() => Promise<unknown>} work
   */
  async #attempt(status, work) {
    if (this.#isBusy) return;
    this.#setBusy(true, status);
    fill(this.#trouble);
    const trouble = await work().then(() => null, troubleOf);
    this.#setBusy(false, "");
    this.#choice?.markWrong(trouble?.field);
    if (!this.element.isConnected) this.present();
    if (trouble && !trouble.declined) fill(this.#trouble, troubleNote(trouble));
    focusIn(this.element);
    this.#trouble.scrollIntoView({ block: "nearest" });
  }

  /**
   * @param {boolean} isBusy
   * @param {string} status
   */
  #setBusy(isBusy, status) {
    guard(null);
    this.#isBusy = this.#send.disabled = isBusy;
    this.element.querySelectorAll("fieldset").forEach((cards) => (cards.disabled = isBusy));
    fill(this.#status, status);
  }
}

/**
 * @param {Site} service
 * @returns {HTMLElement}
 */
function serviceNote(service) {
  const text = `The card goes first to the site’s token service at ${service.host}, and you will see what that passes on.`;
  return h("div", "panel service", h("p", {}, text), h("p", "hint", owner(service), " ", visitBadge(service)));
}

/**
 * @param {Offer} offer
 * @returns {Content}
 */
function noCard({ cards, issuer, obstacle }) {
  const advice = issuer
    ? `This site wants a card from ${issuer}. Get one from that provider’s portal or from your administrator.`
    : "Under “Manage cards” you can make a personal card, or add one from your provider.";
  return h(
    "div",
    "empty",
    h("h2", { tabIndex: -1, id: "title" }, cards.length ? "None of your cards fits" : "You have no cards yet"),
    h("p", {}, advice),
    obstacle && h("details", {}, h("summary", {}, "Details"), h("p", "detail", obstacle)),
  );
}
