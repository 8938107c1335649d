// Who is asking, at the top of the window.

import { byId, day, fill, h, outsideLink } from "./dom.js";

/**
 * What the browser itself says, until the host has seen the site's certificate.
 * @param {string} lead
 * @param {string} origin
 */
export function showOrigin(lead, origin) {
  const { host } = new URL(origin);
  document.title = `${lead} ${host}`;
  fill(byId("who"), h("span", "lead", `${lead} `), h("span", "host", host));
}

/**
 * @param {Site} site
 * @param {() => Promise<string[]>} fetchNotice
 */
export function showSite(site, fetchNotice) {
  const isVouchedFor = site.connection === "trusted" || site.connection === "provider";
  const visit = site.visited ? "known" : "first";
  byId("site").className = site.former ? "changed" : isVouchedFor ? visit : site.connection;
  fill(byId("owner"), owner(site));
  fill(byId("badges"), visitBadge(site), site.connection === "plain" && h("span", "badge warn", "Not encrypted"));
  fill(
    byId("warnings"),
    warnings(site).map((text) => h("p", {}, text)),
  );
  fill(
    byId("privacy"),
    site.privacy ? privacy(site.privacy, fetchNotice) : h("p", "hint", "It names no privacy notice."),
  );
}

/** @param {string} picture */
export function showLogotype(picture) {
  fill(byId("mark"), h("img", { src: picture, alt: "" }));
}

/**
 * @param {Site} site
 * @returns {string}
 */
export function owner({ connection, organization, place }) {
  if (connection === "plain") return "It has no certificate.";
  if (connection === "provider") return "The provider of one of your cards, under the root that you accepted for it.";
  if (connection === "untrusted") return "Its certificate is not trusted.";
  return organization ? [organization, place].filter(Boolean).join(" · ") : "Its certificate names no organization.";
}

/**
 * @param {Site} site
 * @returns {HTMLElement}
 */
export function visitBadge({ former, visited }) {
  if (former) return h("span", "badge bad", "Identity changed");
  return visited ? h("span", "badge good", `Last visit ${day(visited)}`) : h("span", "badge first", "First visit");
}

/**
 * @param {Site} site
 * @returns {string[]}
 */
function warnings({ former, connection }) {
  const was = former?.organization ? `belonged to ${former.organization}` : "had another identity";
  return [
    former && `When you last came, this site ${was}. Someone may be posing as it, and it may not know your card.`,
    connection === "plain" && "This page came over plain HTTP. Anyone on the network can read and use what it gets.",
    connection === "untrusted" && "Nobody that this computer trusts vouches for this site, so it could be anyone’s.",
  ].filter((text) => typeof text === "string");
}

/**
 * The text is fetched only when the person opens it.
 * @param {NonNullable<Site["privacy"]>} notice
 * @param {() => Promise<string[]>} fetchNotice
 * @returns {HTMLElement}
 */
function privacy({ url, changed }, fetchNotice) {
  const link = h("p", {}, outsideLink(url));
  const text = h(
    "div",
    { className: "notice", tabIndex: 0, role: "group", ariaLabel: "Text of the notice" },
    h("p", {}, "Fetching it…"),
    link,
  );
  const summary = h(
    "summary",
    {},
    "Privacy notice",
    changed && [" ", h("span", "badge warn", "Changed since your last visit")],
  );
  const details = h("details", {}, summary, text);
  const load = async () => {
    const lines = await fetchNotice().catch(() => ["It cannot be shown here."]);
    fill(
      text,
      lines.map((line) => h("p", {}, line)),
      link,
    );
  };
  details.addEventListener("toggle", load, { once: true });
  return details;
}
