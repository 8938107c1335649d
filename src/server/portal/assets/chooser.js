
// Hands a card to the browser's card chooser, if there is one. It is served as the second half of portal.js.

/** @returns {boolean} */
function hasChooser() {
  const probe = /** @type {HTMLObjectElement & {isInstalled?: boolean}} */ (document.createElement("object"));
  probe.type = "application/x-informationCard";
  return probe.isInstalled === true;
}

/** Shows what fits this browser, and sets up the forms that give a card. @param {ParentNode} root */
function offerCards(root) {
  if (hasChooser()) {
    root.querySelectorAll("[data-with-chooser]").forEach((part) => part.removeAttribute("hidden"));
    root.querySelectorAll("[data-without-chooser]").forEach((part) => part.setAttribute("hidden", ""));
    root.querySelectorAll("[data-quiet-with-chooser]").forEach((button) => button.classList.add("quiet"));
  }
  root.querySelectorAll("[data-handover]").forEach(handover);
}

/** A form that gives a card, with the notes on what comes next. @param {HTMLElement} section */
function handover(section) {
  const form = section.querySelector("form");
  const worksOnce = section.dataset.handover === "once";
  /** @type {HTMLElement[]} */
  const [unanswered, added] = ["[data-unanswered]", "[data-added]"].map((mark) => section.querySelector(mark));
  /** @param {boolean} busy */
  const setBusy = (busy) => form.querySelectorAll("button").forEach((button) => (button.disabled = busy));

  // The second half of a double click would land on whatever has taken the button's place, and might leave the page.
  document.addEventListener("click", (event) => worksOnce && form.hidden && event.detail > 1 && event.preventDefault());

  form.addEventListener("submit", async (event) => {
    clearErrors(form);
    if (!hasChooser() || !event.submitter?.matches("[data-with-chooser]")) {
      if (worksOnce) showDownloaded(section);
      return;
    }
    event.preventDefault();
    const body = new URLSearchParams(/** @type {string[][]} */ ([...new FormData(form, event.submitter)]));
    setBusy(true);
    unanswered.hidden = true;
    try {
      const response = await fetch(form.action, { method: "POST", body });
      const name = response.headers.get("Content-Disposition")?.match(/filename="(.*\.crd)"/)?.[1];
      if (!name) return await showRefusal(response);
      /** @type {HTMLAnchorElement} */
      const link = added.querySelector("[data-card]");
      link.href = URL.createObjectURL(await response.blob());
      link.download = name;
      form.hidden = worksOnce;
      added.hidden = false;
      added.focus();
      link.click();
    } catch {
      unanswered.hidden = false;
    } finally {
      setBusy(false);
    }
  });
}

/** The page stays, so the errors of an earlier attempt would too. @param {HTMLFormElement} form */
function clearErrors(form) {
  document.querySelector("main > [role=alert]")?.remove();
  form.querySelectorAll(".error").forEach((error) => error.replaceChildren());
  form.querySelectorAll("[aria-invalid]").forEach((field) => field.removeAttribute("aria-invalid"));
}

/** A one-time download: the page stays, so it says what comes next. @param {HTMLElement} section */
function showDownloaded(section) {
  section.querySelectorAll("form, [data-until-downloaded]").forEach((part) => part.setAttribute("hidden", ""));
  section.querySelector("[data-downloaded]").removeAttribute("hidden");
}

/**
 * Shows the page that the server sent instead of a card. Throws if the answer is none of the portal's pages.
 * @param {Response} response
 * @returns {Promise<void>}
 */
async function showRefusal(response) {
  if (response.redirected) return location.assign(response.url);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const answer = page.querySelector("main");
  if (!answer) throw new Error(`HTTP ${response.status}`);
  // The link that skips to the content needs its target, which a page of failure lacks.
  answer.id = "main";
  answer.tabIndex = -1;
  document.title = page.title;
  document.querySelector("main").replaceWith(answer);
  offerCards(answer);
  /** @type {HTMLElement} */ (answer.querySelector("[aria-invalid]") ?? answer).focus();
}

offerCards(document);
