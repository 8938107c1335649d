// Shows what went wrong, and what to do next.

import { h } from "./dom.js";

export class Failure extends Error {
  /** @param {Trouble} trouble */
  constructor(trouble) {
    super(trouble.title);
    this.trouble = trouble;
  }
}

/**
 * @param {unknown} error
 * @returns {Trouble}
 */
export function troubleOf(error) {
  return error instanceof Failure ? error.trouble : { title: "That did not work", advice: String(error) };
}

/**
 * The one kind of trouble that the host cannot put into words itself.
 * @param {boolean} started
 * @param {string | null} detail
 * @returns {Trouble}
 */
export function hostIsGone(started, detail) {
  if (started) return { title: "The card program has stopped", advice: "Close this, and try again.", detail };
  const advice =
    "Your cards are kept by the program infocard-selector. Get it from your administrator, " +
    "run “infocard-selector connect” once, and try again.";
  return { title: "The card program is not set up for this browser", advice, detail };
}

/**
 * @param {Trouble} trouble
 * @returns {HTMLElement}
 */
export function troubleNote({ title, advice, detail }) {
  return h(
    "div",
    { className: "note bad", role: "alert" },
    h("strong", {}, title),
    h("p", {}, advice),
    detail && h("details", {}, h("summary", {}, "Details"), h("p", "detail", detail)),
  );
}
