// A form with a title, and its buttons at the bottom: every screen of the window, and every dialog.

import { h } from "./dom.js";

/**
 * @param {string} title
 * @param {Content} content
 * @param {Content} buttons
 * @param {() => void} submit
 * @returns {HTMLFormElement}
 */
export function sheet(title, content, buttons, submit = () => {}) {
  const body = h("div", { className: "body", tabIndex: 0, role: "group", ariaLabel: title });
  body.append(h("div", "column", h("h2", { tabIndex: -1, id: "title" }, title), content));
  return formOf([body, h("div", "buttons", buttons)], submit);
}

/**
 * @param {Content} content
 * @param {() => void} submit
 * @returns {HTMLFormElement}
 */
export function formOf(content, submit) {
  const form = h("form", "sheet", content);
  // Enter in a field clicks the button too. The form is never really submitted, or Firefox would offer to save its secret.
  form.addEventListener("click", (event) => {
    if (!(event.target instanceof HTMLButtonElement) || event.target.type !== "submit") return;
    event.preventDefault();
    if (form.reportValidity()) submit();
  });
  // The focus starts on the title, so that a screen reader reads on from there.
  form.addEventListener("keydown", ({ key, target, defaultPrevented }) => {
    if (key !== "Enter" || defaultPrevented || !(target instanceof HTMLHeadingElement)) return;
    /** @type {HTMLButtonElement | null} */ (form.querySelector("[type=submit]:not(.danger)"))?.click();
  });
  return form;
}

/**
 * Puts the focus where the person has to type, or else on the title.
 * @param {Element} parent
 */
export function focusIn(parent) {
  const wanted = ["[aria-invalid=true]", "input:not([type=radio], [type=checkbox])", "[type=radio]:checked", "#title"];
  const first = wanted.map((selector) => parent.querySelector(selector)).find(Boolean);
  /** @type {HTMLElement | undefined} */ (first)?.focus();
}
