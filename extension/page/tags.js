// Finds the OBJECT and the XHTML tag, and gives scripts their parameters. The host reads what those mean.
/* global answerPage, isEmbeddedElsewhere, tellBackground */
/* exported attribute, fieldName, formOf, isTag, markupOf */
"use strict";

const WAKE_MILLISECONDS = 10_000;

for (const name of "issuer issuerPolicy tokenType requiredClaims optionalClaims privacyUrl privacyVersion".split(" ")) {
  answerPage(name, (element) => (isTag(element) ? parameter(element, name.toLowerCase()) : undefined));
}
answerPage("isInstalled", (element) => (isTag(element) ? !isEmbeddedElsewhere() : undefined));

/**
 * @param {Element} element
 * @returns {boolean}
 */
function isTag(element) {
  const name = plainName(element);
  const isCard = () => attribute(element, "type")?.trim().toLowerCase() === "application/x-informationcard";
  return name === "informationcard" || (name === "object" && isCard());
}

/**
 * @param {Element} tag
 * @returns {HTMLFormElement | null}
 */
function formOf(tag) {
  return tag instanceof HTMLObjectElement ? tag.form : tag.closest("form");
}

/**
 * @param {Element} tag
 * @returns {string}
 */
function fieldName(tag) {
  return attribute(tag, "name") ?? attribute(tag, "id") ?? "xmlToken";
}

/**
 * The tag with its parameters and nothing else of the page. What a script has set comes first, and so wins.
 * @param {Element} tag
 * @returns {string}
 */
function markupOf(tag) {
  const inert = document.implementation.createHTMLDocument();
  /** @type {(name: string, attributes: string[][]) => Element} */
  const make = (name, attributes) => {
    const element = inert.createElement(name);
    attributes.forEach(([key = "", value = ""]) => /^[a-z]+$/i.test(key) && element.setAttribute(key, value));
    return element;
  };
  /** @param {Element} element */
  const copy = (element) =>
    make(
      plainName(element),
      [...element.attributes].map(({ name, value }) => [name, value]),
    );
  const set = [...setByScript(tag)].map(([name, value]) =>
    make("param", [
      ["name", name],
      ["value", value],
    ]),
  );
  const root = copy(tag);
  root.append(...set, ...partsOf(tag, "param").map(copy), ...partsOf(tag, "add").map(copy));
  return root.outerHTML;
}

/**
 * @param {Element} tag
 * @returns {URLSearchParams}
 */
function setByScript(tag) {
  let properties = "";
  /** @param {Event} event */
  const hear = (event) => (properties = String(/** @type {CustomEvent} */ (event).detail));
  window.addEventListener("infocard:these-properties", hear);
  window.dispatchEvent(new FocusEvent("infocard:properties", { relatedTarget: tag }));
  window.removeEventListener("infocard:these-properties", hear);
  return new URLSearchParams(properties);
}

/**
 * @param {Element} tag
 * @param {string} name In lower case.
 * @returns {string}
 */
function parameter(tag, name) {
  const given = partsOf(tag, "param").find((part) => attribute(part, "name")?.trim().toLowerCase() === name);
  return (given && attribute(given, "value")) ?? attribute(tag, name) ?? "";
}

/**
 * @param {Element} tag
 * @param {string} name
 * @returns {Element[]}
 */
function partsOf(tag, name) {
  return [...tag.querySelectorAll("*")].filter((part) => plainName(part) === name);
}

/**
 * An HTML parser keeps the prefix in the name. A form's fields can hide its properties, hence the prototype.
 * @param {Element} element
 * @returns {string}
 */
function plainName(element) {
  return Reflect.get(Element.prototype, "localName", element).replace(/.*:/, "").toLowerCase();
}

/**
 * In any letter case, in an XML document too.
 * @param {Element} element
 * @param {string} name In lower case.
 * @returns {string | undefined}
 */
function attribute(element, name) {
  return [...Reflect.get(Element.prototype, "attributes", element)].find((one) => one.name.toLowerCase() === name)
    ?.value;
}

// The browser stops the extension's background when it is idle, and takes a moment to start it. So on a page that came
// with a tag, it is started while the person is still on the way to the button.
window.addEventListener("DOMContentLoaded", () => {
  if (!document.querySelector('object[type="application/x-informationcard" i], ic\\:informationcard')) return;
  let woken = -Infinity;
  const wake = () => {
    if (performance.now() - woken < WAKE_MILLISECONDS) return;
    woken = performance.now();
    tellBackground("wake");
  };
  for (const type of ["pointermove", "keydown"]) window.addEventListener(type, wake, { capture: true, passive: true });
});
