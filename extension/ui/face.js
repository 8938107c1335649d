// A card, drawn.

import { day, facts, fill, h, outsideLink } from "./dom.js";

/**
 * The card's own picture, or else a plain card in a colour that stays with it.
 * @param {Face} face
 * @returns {HTMLElement}
 */
function picture(face) {
  const initial = h("span", {}, [...face.name][0]?.toUpperCase());
  const drawn = h("span", { className: `face colour-${face.colour}`, ariaHidden: "true" }, initial);
  drawn.dataset.card = face.id;
  if (face.picture) showPicture(drawn, face.picture);
  return drawn;
}

/**
 * Gives the cards in `parent` the pictures that they still lack.
 * @param {HTMLElement} parent
 * @param {Record<string, string>} pictures By card id.
 */
export function addPictures(parent, pictures) {
  for (const drawn of parent.querySelectorAll("span")) {
    const id = drawn.dataset.card;
    if (id && Object.hasOwn(pictures, id) && !drawn.querySelector("img")) showPicture(drawn, pictures[id]);
  }
}

/**
 * @param {HTMLElement} drawn
 * @param {string | undefined} src
 */
function showPicture(drawn, src) {
  const plain = drawn.firstChild;
  fill(drawn, h("img", { src, alt: "", onerror: () => fill(drawn, plain) }));
}

/**
 * A card's picture, with its name and where it is from.
 * @param {Face} face
 * @param {Content[]} more
 * @returns {Content}
 */
export function cardRow(face, ...more) {
  const from = face.personal ? "Personal card" : face.user ? `${face.user} at ${face.issuer}` : `From ${face.issuer}`;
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
