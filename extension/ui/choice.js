// What one card would send, and what the person has to fill in for it.

import { base64Of, button, field, fill, h, secretInput } from "./dom.js";

export class Choice {
  #card;
  #way;
  #claims = h("ul", "claims");
  #fields = h("div", "fields");
  #reveal;

  /**
   * @param {FittingCard} card
   * @param {(pin: string) => void} reveal Asks for the values that the card's PIN hides.
   * @param {() => void} onWayChanged
   */
  constructor(card, reveal, onWayChanged) {
    this.#card = card;
    this.#way = card.ways[0];
    this.#reveal = reveal;
    const ways = h(
      "select",
      {},
      card.ways.map(({ label }) => h("option", {}, label)),
    );
    ways.addEventListener("change", () => {
      this.#way = card.ways[ways.selectedIndex];
      this.#showFields();
      onWayChanged();
    });
    const { personal, issuer } = card.face;
    const told = card.tellsProvider ? ` ${issuer} learns that you came here.` : "";
    this.element = h(
      "div",
      "choice",
      h("h2", {}, "What will be sent"),
      this.#claims,
      card.dialect &&
        h(
          "details",
          {},
          h("summary", {}, "The site asks for more, in words of its own"),
          h("p", "detail", card.dialect),
        ),
      h(
        "p",
        "hint",
        personal
          ? "The site will know this card again by an ID that no other organization gets."
          : `You will see the values first.${told}`,
      ),
      card.ways.length > 1 && field("Prove who you are with", ways),
      this.#fields,
    );
    this.showClaims(card.claims);
    this.#showFields();
  }

  /** Whether the person must type something, and so cannot send the card by mistake. */
  get needsTyping() {
    return this.#way?.fields.some(({ required }) => required) ?? false;
  }

  /** @param {OfferedClaim[]} claims */
  showClaims(claims) {
    const ticked = this.#ticked();
    /** @param {OfferedClaim} claim */
    const row = ({ uri, label, optional, value }) => {
      const hidden = this.#card.face.personal && this.#card.ways[0]?.fields.length ? "Behind the PIN" : null;
      const text = [
        h("span", "label", label, optional && h("small", {}, " optional")),
        h("span", value ? "value" : "value hint", value ?? hidden),
      ];
      const box = h("input", { type: "checkbox", value: uri, checked: ticked.includes(uri) });
      return h("li", {}, optional ? h("label", {}, box, text) : h("div", {}, h("span", "check"), text));
    };
    fill(this.#claims, claims.length ? claims.map(row) : h("li", "hint", "That your provider vouches for you."));
  }

  /** @returns {Promise<{ type: string } & Record<string, unknown>>} */
  async request() {
    /** @type {Record<string, string>} */
    const fields = {};
    for (const { name, value, files } of this.#fields.querySelectorAll("input")) {
      fields[name] = files?.[0] ? await base64Of(files[0]) : value;
    }
    return {
      type: "send",
      card: this.#card.face.id,
      claims: this.#ticked(),
      credential: this.#way?.credential ?? null,
      fields,
    };
  }

  /**
   * Empties the field that the host has found wrong, and marks it.
   * @param {string | null | undefined} name
   */
  markWrong(name) {
    for (const input of this.#fields.querySelectorAll("input")) {
      const isWrong = name === (input.type === "password" ? "secret" : input.name);
      input.ariaInvalid = String(isWrong);
      if (isWrong) input.value = "";
    }
  }

  /** @returns {string[]} */
  #ticked() {
    return [...this.#claims.querySelectorAll("input")].filter((box) => box.checked).map((box) => box.value);
  }

  #showFields() {
    const { fields = [], note } = this.#way ?? {};
    const inputs = fields.map(({ name, label, required }) => {
      if (name === "certificate") return field(label, h("input", { type: "file", name, required }));
      return field(
        label,
        name === "user" ? h("input", { name, required, spellcheck: false }) : secretInput(name, required),
      );
    });
    const pin = this.#card.face.personal && inputs[0]?.querySelector("input");
    const show = pin && button("Show the values", () => pin.reportValidity() && this.#reveal(pin.value), "link");
    fill(this.#fields, inputs, show, note && h("p", "hint", note));
  }
}
