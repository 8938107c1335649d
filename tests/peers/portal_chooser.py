"""Goes from an invitation to the first sign-in in Chromium, with a stand-in for the card chooser and without one.

Standard input is JSON: the provider's `url`, the `shop`'s, three `links` of users without a password, and the tokens
`for_trial` and `for_shop`. It leaves the first user's card in the working folder. Pages are checked and saved as in
portal_browser.py.
"""

import json
import shutil
import sys
from pathlib import Path

from playwright.sync_api import Browser, Page, Request, expect, sync_playwright
from portal_browser import PASSWORD, check, fill, follow, new_page, press, report

ADD = "Add to my card chooser"
PASSWORDS = {"New password": PASSWORD, "The same again": PASSWORD}
# As much of the chooser as a page can see. It keeps the cards in `handed`, and sends `token`.
CHOOSER = """
Object.defineProperty(HTMLObjectElement.prototype, "isInstalled", {
  get() { return this.type.toLowerCase() === "application/x-informationcard"; },
});
window.handed = [];
addEventListener("click", async (event) => {
  if (!event.target.download?.endsWith(".crd")) return;
  event.preventDefault();
  handed.push(await (await fetch(event.target.href)).text());
});
addEventListener("formdata", ({ target, formData }) => {
  if (target.querySelector("object")) formData.set("xmlToken", window.token ?? "");
}, true);
"""


def with_chooser(browser: Browser) -> Page:
    page = new_page(browser)
    page.context.add_init_script(CHOOSER)
    return page


def handed(page: Page, count: int) -> str:
    """Waits until the chooser has been handed so many cards, and gives the last."""
    for _ in range(1200):
        if len(cards := page.evaluate("handed")) >= count:
            break
        page.wait_for_timeout(100)
    assert len(cards) == count, len(cards)
    return cards[-1]


def double_click(page: Page, name: str) -> list[Request]:
    """Gives the forms that it posts."""
    posts: list[Request] = []
    page.on("request", lambda request: posts.append(request) if request.method == "POST" else None)
    page.get_by_role("button", name=name).dblclick(delay=30)
    return posts


def send(page: Page, button: str, token: str) -> None:
    page.evaluate("token => { window.token = token; }", token)
    with page.expect_navigation():
        press(page, button)


def be_refused(page: Page) -> None:
    fill(page, {**PASSWORDS, "The same again": "another long password"})
    press(page, ADD)
    expect(page.get_by_role("alert")).to_contain_text("The two passwords differ")
    expect(page.get_by_label("The same again")).to_be_focused()
    check(page, "chooser-link-refused")
    fill(page, PASSWORDS)
    page.route("**/link?*", lambda route: route.abort(), times=1)
    press(page, ADD)
    expect(page.get_by_text("The server did not answer")).to_be_visible()
    expect(page.get_by_text("The two passwords differ")).to_have_count(0)
    check(page, "chooser-link-unanswered")


def accept_invitation(page: Page, link: str) -> Page:
    """Gives the page on which to try the card."""
    late = page.context.new_page()
    page.goto(link)
    late.goto(link)
    page.bring_to_front()
    expect(page.get_by_text("Get the card chooser")).to_be_hidden()
    check(page, "chooser-link")
    be_refused(page)
    posts = double_click(page, ADD)
    card = handed(page, 1)
    expect(page.get_by_role("status")).to_contain_text("confirm in the card chooser")
    expect(page.get_by_role("alert")).to_have_count(0)
    check(page, "chooser-link-added")
    follow(page, "Add it again")
    assert (handed(page, 2), len(posts)) == (card, 1), posts
    Path("handed.crd").write_text(card, encoding="utf-8")

    fill(late, PASSWORDS)
    late.keyboard.press("Enter")
    expect(late.get_by_role("main")).to_contain_text("used before")
    late.close()
    with page.context.expect_page() as opened:
        follow(page, "Try your card")
    return opened.value


def try_the_card(page: Page, token: str) -> None:
    expect(page.get_by_role("heading", level=1)).to_have_text("Try your card")
    page.wait_for_load_state()
    check(page, "try")
    send(page, "Try my card", "")
    expect(page.get_by_role("alert")).to_contain_text("You cancelled")
    check(page, "try-cancelled")
    send(page, "Try my card", token)
    expect(page.get_by_role("main")).to_contain_text("zoe@example.com")
    check(page, "tried")


def add_from_my_cards(page: Page, url: str) -> None:
    page.goto(url)
    fill(page, {"User name": "ada", "Password": PASSWORD})
    press(page, "Sign in")
    press(page, ADD)
    assert "InformationCard" in handed(page, 1)
    check(page, "chooser-my-cards")
    with page.expect_download():
        press(page, "Download")
    page.context.clear_cookies()
    press(page, ADD)
    expect(page).to_have_url(f"{url}/sign-in")


def go_shopping(page: Page, shop: str, token: str) -> None:
    page.goto(shop)
    check(page, "shop-sign-in")
    send(page, "Sign in with a card", "")
    expect(page.get_by_role("main")).to_contain_text("you cancelled")
    check(page, "shop-refused")
    follow(page, "Try again")
    send(page, "Sign in with a card", token)
    expect(page.get_by_role("main")).to_contain_text("Hello, Zoë")
    check(page, "shop")
    press(page, "Sign out")
    page.goto(shop)
    expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")


def download_once(page: Page, link: str) -> None:
    page.goto(link)
    expect(page.get_by_role("listitem")).to_have_count(3)
    expect(page.get_by_role("button", name=ADD)).to_have_count(0)
    fill(page, PASSWORDS)
    with page.expect_download():
        posts = double_click(page, "Download my card")
    expect(page.get_by_role("heading", level=1)).to_have_text("Your card is ready")
    assert len(posts) == 1, posts


def try_without_chooser(page: Page, url: str) -> None:
    page.goto(f"{url}/try")
    press(page, "Try my card")
    expect(page.get_by_role("alert")).to_contain_text("has no card chooser")
    expect(page.get_by_role("listitem")).to_have_count(3)
    check(page, "try-without-chooser")


def main() -> None:
    given = json.load(sys.stdin)
    url, links = given["url"], given["links"]
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = with_chooser(browser)
        try_the_card(accept_invitation(page, links[0]), given["for_trial"])
        page.bring_to_front()
        add_from_my_cards(page, url)
        go_shopping(page, given["shop"], given["for_shop"])
        download_once(new_page(browser), links[1])
        download_once(browser.new_page(ignore_https_errors=True, java_script_enabled=False), links[2])
        try_without_chooser(new_page(browser), url)
    report()


if __name__ == "__main__":
    main()
