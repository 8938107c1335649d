// Holds back a form that needs a token, and sends it as it was once the chooser has answered.
/* global afterHandlers, answerPage, attribute, cardValues, fieldName, formOf, isEmbeddedElsewhere, isTag */
/* exported settingsOf */
"use strict";

const XHTML = "http://www.w3.org/1999/xhtml";
/** The browser fills in a field of this name with the encoding, which it knows only when it sends the form. */
const CHARSET = "_charset_";

/** The form that is waiting for the chooser. A later submission takes its place. @type {Submission | null} */
let waiting = null;

window.addEventListener("submit", interceptSubmit, true);
answerPage("submit", (form) => form instanceof HTMLFormElement && holdBack(form, null));

/** @param {SubmitEvent} event */
function interceptSubmit(event) {
  const form = event.target;
  if (!event.isTrusted || !(form instanceof HTMLFormElement)) return;
  afterHandlers(event, () => holdBack(form, event.submitter) && event.preventDefault());
}

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 * @returns {boolean} False if the form is none of ours, and the browser should send it.
 */
function holdBack(form, button) {
  const own = tagIn(form);
  const tag = cardValues.tagCopiedInto(form) ?? own;
  if (!tag || isEmbeddedElsewhere() || !document.contains(form)) return false;
  const settings = settingsOf(form, button);
  if (!/^https?:/.test(settings.action) || settings.method === "dialog") return false;

  // A handler may have put something else in the button's place.
  const isStillThere = /** @type {HTMLButtonElement | null} */ (button)?.form === form;
  // The page may empty or remove the form as soon as it believes it sent.
  const entries = entriesOf(new FormData(form, isStillThere ? button : null));
  const submission = { settings, entries, field: tag === own ? fieldName(tag) : null };
  waiting = submission;
  cardValues.forForm(tag, settings, entries).then(({ token, standIns }) => {
    if (waiting === submission) post(submission, token, standIns);
  });
  return true;
}

/**
 * @param {HTMLFormElement} form
 * @returns {Element | undefined}
 */
function tagIn(form) {
  const inside = Element.prototype.querySelectorAll.call(form, "*");
  return [...inside, ...document.querySelectorAll("object")].find((one) => isTag(one) && formOf(one) === form);
}

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 * @returns {FormSettings}
 */
function settingsOf(form, button) {
  /** @param {string} name */
  const setting = (name) => (button && attribute(button, `form${name}`)) ?? attribute(form, name);
  return {
    action: URL.parse(setting("action") || document.URL, document.baseURI)?.href ?? "",
    method: setting("method")?.toLowerCase() ?? "get",
    enctype: setting("enctype"),
    target: setting("target"),
    rel: attribute(form, "rel"),
    "accept-charset": attribute(form, "accept-charset"),
  };
}

/**
 * Firefox does not let a content script iterate over form data.
 * @param {FormData} data
 * @returns {FormEntry[]}
 */
function entriesOf(data) {
  /** @type {FormEntry[]} */
  const entries = [];
  data.forEach((value, name) => entries.push([name, value]));
  return entries;
}

/**
 * Sends a form of our own, so that the page's handlers do not run twice and cannot change where it goes.
 * @param {Submission} submission
 * @param {string} token
 * @param {unknown[]} standIns The values in whose place the token goes.
 */
function post({ settings, entries, field }, token, standIns) {
  const form = /** @type {HTMLFormElement} */ (document.createElementNS(XHTML, "form"));
  Object.entries(settings).forEach(([name, value]) => value === undefined || form.setAttribute(name, value));
  form.append(Object.assign(document.createElementNS(XHTML, "input"), { type: "hidden", name: CHARSET }));
  const isCopied = entries.some(([name, value]) => name === field && standIns.includes(value));
  /** @param {FormDataEvent} event */
  const fill = (event) => {
    const charset = event.formData.get(CHARSET) ?? "";
    event.formData.delete(CHARSET);
    for (const [name, value] of entries) {
      event.formData.append(name, name === CHARSET ? charset : standIns.includes(value) ? token : value);
    }
    if (field !== null && !isCopied) event.formData.append(field, token);
  };
  // The event does not leave the shadow tree, so the page's listeners do not add their fields again.
  const holder = document.createElementNS(XHTML, "div");
  holder.attachShadow({ mode: "closed" }).append(form);
  form.addEventListener("formdata", fill);
  form.hidden = true;
  document.documentElement.append(holder);
  form.submit();
  setTimeout(() => holder.remove(), 1000);
}
