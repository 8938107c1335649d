// A card, drawn.

import { day, facts, fill, h, outsideLink } from "./dom.js";

/**
 * The card's own picture, or else a plain card in a colour that stays with it.
 * @param {Face} face
 * @returns {HTMLElement}
 */
export function picture(face) {
  const initial = h("span", {}, [...face.name][0]?.toUpperCase());
  const drawn = h("span", { className: `face colour-${face.colour}`, ariaHidden: "true" }, initial);
  if (face.picture) fill(drawn, h("img", { src: face.picture, alt: "", onerror: () => fill(drawn, initial) }));
  return drawn;
}

/**
 * A card's picture, with its name and where it is from.
 * @param {Face} face
 * @param {Content[]} more
 * @returns {Content}
 */
export function cardRow(face, ...more) {
  const from = face.personal ? "Personal card" : `From ${face.issuer}`;
  return [picture(face), h("span", "card-text", h("strong", {}, face.name), h("small", {}, from), more)];
}

/**
 * @param {CardDetails} card
 * @param {[string, Content][]} first
 * @returns {HTMLElement}
 */
export function managedFacts(card, first = []) {
  return facts([
    ...first,
    ["Issuer", card.issuer],
    ["Can release", card.claims.join(", ")],
    ["Used with", card.credentials.map((line) => h("div", {}, line))],
    ["Its provider", card.tellsProvider ? "Can learn where you use it" : "Is not told where you use it"],
    ["Valid until", card.expires && day(card.expires)],
    ["Privacy notice", card.privacy && outsideLink(card.privacy)],
  ]);
}
