// The window that a page opens: to choose a card for it, or to add one that it offers.

import { button, byId, fill, h } from "./dom.js";
import { addPictures, cardRow } from "./face.js";
import { guard } from "./guard.js";
import { Host } from "./host.js";
import { OfferScreen } from "./offer.js";
import { questionForm } from "./questions.js";
import { focusIn, sheet } from "./sheet.js";
import { showLogotype, showOrigin, showSite } from "./site.js";
import { troubleNote, troubleOf } from "./trouble.js";

const query = new URLSearchParams(location.search);
const isSignIn = query.get("task") === "sign-in";
const host = new Host(query.get("session") ?? "", ask, (notice) => {
  if (notice.type === "logotype") showLogotype(notice.picture);
  else showSite(notice.site, () => host.call({ type: "privacy" }));
});

showOrigin(isSignIn ? "Sign in to" : "A card offered by", query.get("origin") ?? "");
showWaiting();
window.addEventListener("keydown", ({ key }) => key === "Escape" && host.close());
host.first.then(isSignIn ? showOffer : showAdded).catch(showFailure);

/** @param {HTMLElement} screen */
function show(screen) {
  fill(byId("screen"), screen);
  focusIn(screen);
}

/** @returns {Content} */
function waysOut() {
  return [
    !isSignIn && button("Save the file instead", () => host.close(true), "link"),
    button("Cancel", () => host.close()),
  ];
}

function showWaiting() {
  guard(null);
  show(sheet("One moment…", null, waysOut()));
}

/**
 * @param {Question} question
 * @returns {Promise<string | null>}
 */
async function ask(question) {
  const answer = await new Promise((resolve) => {
    const back = isSignIn && question.kind !== "passphrase" && button("Back to the cards", () => resolve(null), "link");
    show(questionForm(question, [back, waysOut()], resolve));
  });
  showWaiting();
  return answer;
}

/** @param {Offer} offer */
function showOffer(offer) {
  const screen = new OfferScreen(offer, host, show, () => {
    window.onfocus = () => {
      if (!screen.element.isConnected) return;
      showWaiting();
      host.call({ type: "refresh" }).then(showOffer, showFailure);
    };
    chrome.runtime.openOptionsPage();
  });
  window.onfocus = null;
  screen.present();
  const afterFirstFrame = () => {
    // The benchmark reads this.
    performance.mark("ready");
    // Without them, the cards keep their plain faces.
    if (offer.morePictures)
      host.call({ type: "pictures" }).then(
        (all) => addPictures(screen.element, all),
        () => {},
      );
  };
  requestAnimationFrame(() => setTimeout(afterFirstFrame));
}

/** @param {{ card: Face }} added */
function showAdded({ card }) {
  const content = [
    h("div", "card large", cardRow(card)),
    h("p", {}, "It will be offered whenever a site asks for such a card."),
  ];
  show(sheet("The card is in your wallet", content, h("button", { type: "submit" }, "Done"), () => host.close()));
}

/** @param {unknown} error */
function showFailure(error) {
  const trouble = troubleOf(error);
  if (trouble.declined) host.close();
  else
    show(sheet(isSignIn ? "No card can be used just now" : "The card was not added", troubleNote(trouble), waysOut()));
}
