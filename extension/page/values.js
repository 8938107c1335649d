// A tag's `value`. A script expects the token at once, and the chooser cannot answer at once. So the script gets a
// marker, in whose place the token goes when the person has sent a card.
/* global answerPage, formOf, isEmbeddedElsewhere, isTag, markupOf, openChooser, raiseChooser, settingsOf, takeGesture */
/* exported cardValues */
"use strict";

class CardValues {
  /** @type {Map<Element, TagState>} */
  #states = new Map();

  /**
   * What a script reads: a token that it has not yet had, or else the marker.
   * @param {Element} tag
   * @returns {string}
   */
  read(tag) {
    const state = this.#stateOf(tag);
    if (state.isUnread) {
      setTimeout(() => (state.isUnread = false));
      return state.token;
    }
    // The script will usually go on to submit a form, which says where the token is going.
    state.timer ??= setTimeout(() => this.#askForScript(tag, state));
    return state.marker;
  }

  /**
   * The tag whose marker or token a script has put into one of the form's fields.
   * @param {HTMLFormElement} form
   * @returns {Element | undefined}
   */
  tagCopiedInto(form) {
    const isThere = (/** @type {string} */ value) => fieldsHolding(value).some((field) => field.form === form);
    return [...this.#states].find(([, { marker, token }]) => isThere(marker) || isThere(token))?.[0];
  }

  /**
   * The token for a form, which is empty if the person sends none.
   * @param {Element} tag
   * @param {FormSettings} settings
   * @param {FormEntry[]} entries
   * @returns {Promise<{ token: string, standIns: string[] }>}
   */
  async forForm(tag, { action, method }, entries) {
    const state = this.#stateOf(tag);
    const { marker, token: earlier } = state;
    const isHeld = state.isUnread || (earlier !== "" && entries.some(([, value]) => value === earlier));
    clearTimeout(state.timer);
    Object.assign(state, { timer: undefined, isUnread: false, isForForm: true });
    const token = isHeld ? earlier : await this.#ask(tag, state, action, method);
    state.token = "";
    // A request that a script began was not checked against this form.
    const maySend = method === "post" && new URL(action).origin === window.origin;
    return { token: maySend ? token : "", standIns: isHeld ? [marker, earlier] : [marker] };
  }

  /**
   * @param {Element} tag
   * @param {TagState} state
   */
  async #askForScript(tag, state) {
    state.timer = undefined;
    if (state.pending) return raiseChooser();
    state.isForForm = false;
    const form = fieldsHolding(state.marker)[0]?.form ?? formOf(tag);
    const token = await this.#ask(tag, state, form ? settingsOf(form, null).action : document.URL, null);
    if (state.isForForm || token === "") return;
    const fields = fieldsHolding(state.marker);
    fields.forEach((field) => (field.value = token));
    Object.assign(state, { token, isUnread: fields.length === 0 });
    tag.dispatchEvent(new Event("change", { bubbles: true }));
  }

  /**
   * @param {Element} tag
   * @param {TagState} state
   * @param {string} action
   * @param {string | null} method
   * @returns {Promise<string>}
   */
  async #ask(tag, state, action, method) {
    if (state.pending) {
      raiseChooser();
    } else if (takeGesture()) {
      const request = { tag: markupOf(tag), base: document.baseURI, action, method };
      state.pending = openChooser({ type: "sign-in", request }).finally(() => (state.pending = undefined));
    }
    return (await state.pending)?.token ?? "";
  }

  /**
   * @param {Element} tag
   * @returns {TagState}
   */
  #stateOf(tag) {
    // Letters and digits only, which no escaping changes.
    const marker = `infocard${crypto.getRandomValues(new Uint32Array(3)).join("")}`;
    const state = this.#states.get(tag) ?? { marker, token: "", isUnread: false, isForForm: false };
    this.#states.set(tag, state);
    return state;
  }
}

const cardValues = new CardValues();

answerPage("value", (element) => {
  if (!isTag(element)) return undefined;
  return isEmbeddedElsewhere() ? "" : cardValues.read(element);
});

/**
 * @param {string} value
 * @returns {(HTMLInputElement | HTMLTextAreaElement)[]}
 */
function fieldsHolding(value) {
  const fields = [...document.querySelectorAll("input"), ...document.querySelectorAll("textarea")];
  return value === "" ? [] : fields.filter((field) => field.value === value);
}
