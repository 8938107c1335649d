// Offers to add the card that a link leads to, in place of downloading it.
/* global afterHandlers, isEmbeddedElsewhere, openChooser, takeGesture */
"use strict";

const MOST_CARD_BYTES = 2 * 1024 * 1024;

window.addEventListener("click", interceptClick, true);

/** @param {MouseEvent} event */
function interceptClick(event) {
  const link = event.target instanceof Element ? Element.prototype.closest.call(event.target, "a[href]") : null;
  if (!(link instanceof HTMLAnchorElement) || ![link.pathname, link.download].some((name) => /\.crd$/i.test(name)))
    return;
  if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey || isEmbeddedElsewhere()) return;
  afterHandlers(event, () => {
    const isReadable = link.origin === window.origin || link.protocol === "data:";
    if (!(isReadable || link.protocol === "https:") || !takeGesture()) return;
    event.preventDefault();
    const name = link.download || link.pathname.replace(/.*\//, "");
    if (isReadable) offerCard(link.href, name).catch(() => follow(link.href, link.download));
    else openChooser({ type: "fetch-card", address: link.href }).then(({ save }) => save && follow(link.href, ""));
  });
}

/**
 * Fetches the card with the page's cookies. It fails if the answer is no card, such as a page to sign in on.
 * @param {string} address
 * @param {string} name
 */
async function offerCard(address, name) {
  const response = await fetch(address);
  const file = await response.blob();
  if (!response.ok || file.type.startsWith("text/html") || file.size > MOST_CARD_BYTES) throw new Error("no card");
  const reader = new FileReader();
  await new Promise((resolve) => {
    reader.addEventListener("loadend", resolve);
    reader.readAsDataURL(file);
  });
  const { save } = await openChooser({ type: "add-card", file: String(reader.result).replace(/.*,/, "") });
  // The address may have worked only once.
  if (save) follow(URL.createObjectURL(file), name);
}

/**
 * Does what the click would have done. The link is in no document, so this does not come round again.
 * @param {string} href
 * @param {string} download The name to save under, or none.
 */
function follow(href, download) {
  Object.assign(document.createElement("a"), { href }, download ? { download } : {}).click();
}
