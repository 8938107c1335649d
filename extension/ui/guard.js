// A page can open the window under a click or a key press that the person meant for the page. So a button that gives
// something away works only after half a second in which the person could see it and pressed nothing.

const QUIET_MILLISECONDS = 500;

/** @type {HTMLButtonElement | null} */
let guarded = null;
/** @type {number | undefined} */
let timer;
let wasBlurred = false;

window.addEventListener("blur", () => (wasBlurred = true));
window.addEventListener("focus", () => wasBlurred && guard(guarded));
window.addEventListener("pointerdown", () => timer && guard(guarded), true);
window.addEventListener("keydown", holdOffEnter, true);

/** @param {KeyboardEvent} event */
function holdOffEnter(event) {
  if (event.key !== "Enter") return;
  if (event.repeat) event.preventDefault();
  if (timer) guard(guarded);
}

/**
 * Guards this button, in place of the last one.
 * @param {HTMLButtonElement | null} button
 */
export function guard(button) {
  release();
  guarded = button;
  if (!button) return;
  button.disabled = true;
  button.classList.add("guarded");
  timer = setTimeout(release, QUIET_MILLISECONDS);
}

function release() {
  clearTimeout(timer);
  if (guarded && timer) guarded.disabled = false;
  guarded?.classList.remove("guarded");
  timer = undefined;
}
