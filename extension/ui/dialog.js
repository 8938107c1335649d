// The dialogs of the page on which cards are managed.

import { button, field, fill, h, secretInput } from "./dom.js";
import { questionForm } from "./questions.js";
import { focusIn, sheet } from "./sheet.js";
import { troubleNote, troubleOf } from "./trouble.js";

/**
 * @template Result
 * @param {(cancel: HTMLElement, finish: (result: Result) => void) => HTMLElement} build
 * @returns {Promise<Result | null>} Null if the person cancels.
 */
function modal(build) {
  return new Promise((resolve) => {
    const dialog = h("dialog");
    /** @param {Result | null} result */
    const finish = (result) => {
      dialog.close();
      dialog.remove();
      resolve(result);
    };
    dialog.addEventListener("close", () => finish(null));
    document.body.append(
      fill(
        dialog,
        build(
          button("Cancel", () => finish(null)),
          finish,
        ),
      ),
    );
    dialog.ariaLabel = dialog.querySelector("h2")?.textContent ?? null;
    dialog.showModal();
    focusIn(dialog);
  });
}

/**
 * @param {Question} question
 * @returns {Promise<string | null>}
 */
export function askInDialog(question) {
  return modal((cancel, finish) => questionForm(question, cancel, finish));
}

/**
 * A form that stays open, with what was typed, until its work succeeds.
 * @template Result
 * @param {{ title: string, content: Content, yes: string, risky?: boolean }} wording
 * @param {() => Promise<Result>} work
 * @returns {Promise<{ result: Result } | null>}
 */
export function formInDialog({ title, content, yes, risky }, work) {
  return modal((cancel, finish) => {
    const [trouble, submit] = [h("div"), h("button", { type: "submit", className: risky ? "danger" : "" }, yes)];
    const form = sheet(title, [trouble, content], [cancel, submit], async () => {
      submit.disabled = true;
      try {
        finish({ result: await work() });
      } catch (error) {
        fill(trouble, troubleNote(troubleOf(error)));
        focusIn(form);
      }
      submit.disabled = false;
    });
    return form;
  });
}

/**
 * Two fields for a new secret, which must agree.
 * @param {string} label
 * @param {boolean} required
 * @returns {{ content: Content, input: HTMLInputElement }}
 */
export function newSecret(label, required) {
  const [input, again] = [secretInput("new", required), secretInput("again", false)];
  input.oninput = again.oninput = () => again.setCustomValidity(again.value === input.value ? "" : "The two differ.");
  return { content: [field(label, input), field("The same again", again)], input };
}
