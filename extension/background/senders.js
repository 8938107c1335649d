// Who is at the other end of a port. Only the browser's own record of the sender counts, never a message.

/**
 * Whether the sender is one of the extension's own pages.
 * @param {chrome.runtime.MessageSender | undefined} sender
 * @param {string} ownAddress The extension's root, with its final slash.
 * @returns {boolean}
 */
export function isOwnPage(sender, ownAddress) {
  return sender?.url?.startsWith(`${ownAddress}ui/`) === true && `${sender.origin}/` === ownAddress;
}

/**
 * The origin of a web page that may ask for a card. A frame may only if it has the origin of its tab.
 * @param {chrome.runtime.MessageSender | undefined} sender
 * @returns {string | null}
 */
export function pageOrigin(sender) {
  const { origin, tab, frameId, documentLifecycle = "active" } = sender ?? {};
  if (!origin || !/^https?:\/\//.test(origin) || tab?.id === undefined || documentLifecycle !== "active") return null;
  return frameId === 0 || tab.url?.startsWith(`${origin}/`) ? origin : null;
}

/**
 * The host's task for a page's message, made of only the parts that a page may choose.
 * @param {unknown} message
 * @param {string} origin
 * @returns {PageTask | null}
 */
export function taskOf(message, origin) {
  const { type, request, file, address } = /** @type {Record<string, unknown>} */ (Object(message));
  if (type === "sign-in") return { type, origin, request };
  if (type === "add-card") return { type, file };
  return type === "fetch-card" ? { type, address } : null;
}
