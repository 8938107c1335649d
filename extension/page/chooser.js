// Opens the chooser for a page: only after the person's own gesture, and once for each.
/* exported afterHandlers, answerPage, isEmbeddedElsewhere, openChooser, raiseChooser, takeGesture, tellBackground */
"use strict";

const GESTURE_MILLISECONDS = 5000;
let gestureTime = -Infinity;

for (const type of ["click", "keydown"]) {
  window.addEventListener(type, noteGesture, { capture: true, passive: true });
}

/**
 * Typing is no gesture, and ends the last one: a script that checks every field at each key would open the window.
 * @param {Event} event
 */
function noteGesture(event) {
  if (!event.isTrusted) return;
  const { key, repeat, target } = /** @type {Partial<KeyboardEvent>} */ (event);
  const isInField = target instanceof HTMLInputElement || target instanceof HTMLTextAreaElement;
  const isPress = event.type === "click" || key === "Enter" || (key === " " && !isInField);
  if (!repeat) gestureTime = isPress ? performance.now() : -Infinity;
}

/**
 * Whether there is a gesture that has opened no window yet. If so, it is used up.
 * @returns {boolean}
 */
function takeGesture() {
  const isRecent = performance.now() - gestureTime < GESTURE_MILLISECONDS;
  gestureTime = -Infinity;
  return isRecent && navigator.userActivation.isActive;
}

/**
 * Whether any frame around this one has another origin, or this one is sandboxed into none.
 * @returns {boolean}
 */
function isEmbeddedElsewhere() {
  try {
    for (let frame = /** @type {Window} */ (window); frame !== frame.parent; frame = frame.parent) {
      if (frame.parent.origin !== window.origin) return true;
    }
    return window.origin === "null";
  } catch {
    return true;
  }
}

/**
 * @param {PageMessage} message
 * @returns {Promise<PageAnswer>} Empty if the person sent nothing.
 */
function openChooser(message) {
  /** @type {Promise<PageAnswer>} */
  const answer = new Promise((resolve) => {
    const port = chrome.runtime.connect();
    port.onMessage.addListener((given) => {
      resolve(given);
      port.disconnect();
    });
    port.onDisconnect.addListener(() => resolve({}));
    port.postMessage(message);
  });
  // Connecting fails once the extension has been updated or removed under an open page.
  return answer.catch(() => ({}));
}

/** For a button that is pressed again while the window lies behind the page. It uses the gesture up. */
function raiseChooser() {
  if (takeGesture()) tellBackground("raise");
}

/** @param {string} message */
function tellBackground(message) {
  if (chrome.runtime?.id) chrome.runtime.sendMessage(message).catch(() => {});
}

/**
 * Answers what `main-world.js` asks about an element.
 * @param {string} name
 * @param {(element: Element) => string | boolean | undefined} answer
 */
function answerPage(name, answer) {
  window.addEventListener(`infocard:${name}`, (event) => {
    const element = /** @type {FocusEvent} */ (event).relatedTarget;
    const detail = element instanceof Element ? answer(element) : undefined;
    if (detail !== undefined) window.dispatchEvent(new CustomEvent("infocard:answer", { detail }));
  });
}

/**
 * Acts as an event's default action would: after the page's own handlers, unless one of them prevents it.
 * @param {Event} event An event that has just reached the window on its way down.
 * @param {() => void} act
 */
function afterHandlers(event, act) {
  const path = event.composedPath();
  /** @param {Event} seen */
  const last = (seen) => {
    if (seen === event && (event.cancelBubble || event.currentTarget === window) && !event.defaultPrevented) act();
  };
  path.forEach((target) => target.addEventListener(event.type, last));
  setTimeout(() => path.forEach((target) => target.removeEventListener(event.type, last)));
}
