"""Goes through the portal in Chromium, as an administrator and then as an employee.

Arguments: the provider's URL and a link from `admin recover`. It leaves the employee's cards in the working
folder. Every page is checked with axe-core, wide and light as well as narrow and dark.
If PORTAL_SCREENSHOTS names a folder, every page is saved there in both widths and both schemes.
"""

import csv
import os
import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Browser, ConsoleMessage, Page, expect, sync_playwright

PASSWORD = "a long enough password"
STAFF = """SamAccountName;First Name;Last Name;E-mail;Groups
emp1;First;Employee;emp1@example.com;engineering
emp2;Second;Employee;emp2@example.com;engineering
emp3;Third;Employee;emp3@example.com;sales
"""
FEDERATION = """<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">
<EntityDescriptor entityID="urn:another"/>
<EntityDescriptor entityID="https://wiki.example/"><SPSSODescriptor><AttributeConsumingService>
<RequestedAttribute Name="urn:oid:1.3.6.1.4.1.5923.1.1.1.6"/><RequestedAttribute Name="displayName"/>
</AttributeConsumingService></SPSSODescriptor></EntityDescriptor></EntitiesDescriptor>"""
WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 375, "height": 740}

faults: list[str] = []
checked: list[str] = []


def check(page: Page, name: str) -> None:
    folder = os.environ.get("PORTAL_SCREENSHOTS")
    tested = [(NARROW, "dark"), (WIDE, "light")]
    for size, scheme in [(NARROW, "light"), (WIDE, "dark")] * bool(folder) + tested:
        page.set_viewport_size(size)
        page.emulate_media(color_scheme=scheme)
        if folder:
            page.screenshot(path=f"{folder}/{len(checked):02}-{name}-{size['width']}-{scheme}.png", full_page=True)
        if (size, scheme) not in tested:
            continue
        if page.evaluate("document.documentElement.scrollWidth") > size["width"]:
            faults.append(f"{name} scrolls sideways at {size['width']} pixels")
        for found in Axe().run(page).response["violations"]:
            faults.append(f"{name}, {scheme}: {found['impact']} {found['id']} at {found['nodes'][0]['html']}")
    checked.append(name)


def report() -> None:
    print(f"{len(checked)} pages checked")
    if faults:
        sys.exit("\n".join(faults))


def new_page(browser: Browser) -> Page:
    def listen(message: ConsoleMessage) -> None:
        # axe-core itself provokes some, from a script without an address.
        if "Content Security Policy" in message.text and message.location["url"]:
            faults.append(message.text)

    page = browser.new_context(ignore_https_errors=True, viewport=WIDE).new_page()
    page.set_default_timeout(120_000)
    page.on("console", listen)
    page.on("pageerror", lambda error: faults.append(str(error)))
    return page


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).first.click()
    page.wait_for_load_state()


def follow(page: Page, name: str) -> None:
    page.get_by_role("link", name=name, exact=True).first.click()
    page.wait_for_load_state()


def fill(page: Page, values: dict[str, str]) -> None:
    for label, value in values.items():
        page.get_by_label(label, exact=True).first.fill(value)


def download(page: Page, button: str, path: str) -> None:
    with page.expect_download() as started:
        page.get_by_role("button", name=button, exact=True).first.click()
    started.value.save_as(path)


def upload(page: Page, label: str, name: str, content: bytes) -> None:
    page.get_by_label(label, exact=True).set_input_files({"name": name, "mimeType": "", "buffer": content})


def picture(width: int, height: int) -> bytes:
    """A PNG of hills under an evening sky."""

    def pixel(x: int, y: int) -> tuple[int, int, int]:
        if y > height * 0.45 + abs(x - width * 0.32) * 0.55 or y > height * 0.6 + abs(x - width * 0.75) * 0.45:
            return (14, 52, 66)
        is_sun = (x - width * 0.68) ** 2 + (y - height * 0.33) ** 2 < (height * 0.13) ** 2
        return (255, 246, 220) if is_sun else (255, 205 - 80 * y // height, 130 - 30 * y // height)

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    rows = b"".join(b"\0" + bytes(value for x in range(width) for value in pixel(x, y)) for y in range(height))
    header = struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")


def import_staff(page: Page) -> None:
    follow(page, "Import")
    upload(page, "Staff list", "staff.csv", STAFF.replace("emp3@", "emp3 at ").encode())
    press(page, "Import")
    expect(page.get_by_role("status")).to_contain_text("1 row is bad")
    check(page, "import-refused")
    upload(page, "Staff list", "staff.csv", STAFF.encode("utf-16"))
    press(page, "Check only")
    expect(page.get_by_role("status")).to_contain_text("Users to add: 3")
    press(page, "Import")
    expect(page.get_by_role("status")).to_contain_text("Users added: 3")
    check(page, "import")


def make_template(page: Page) -> None:
    follow(page, "Templates")
    follow(page, "New template")
    fill(page, {"Template name": "default", "Name on the card": "Engineering pass"})
    fill(page, {"Groups that may hold it": "engineering"})
    upload(page, "Image", "hills.png", picture(300, 200))
    expect(page.locator(".face-title")).to_have_text("Engineering pass")
    expect(page.locator(".face img")).to_be_visible()
    press(page, "Save the template")
    expect(page.get_by_label("Template name")).to_have_attribute("aria-invalid", "true")
    check(page, "template-refused")
    fill(page, {"Template name": "engineering"})
    press(page, "Save the template")
    expect(page.locator(".face img:visible")).to_have_js_property("naturalWidth", 120)
    check(page, "templates")


def issue_to_group(page: Page) -> dict[str, str]:
    """Gives each member's link."""
    follow(page, "Groups")
    check(page, "groups")
    page.get_by_role("row", name="engineering").get_by_role("link", name="Issue cards").click()
    page.get_by_label("Template", exact=True).select_option("engineering")
    check(page, "issue")
    download(page, "Issue", "links.csv")
    with Path("links.csv").open(encoding="utf-8-sig") as file:
        return {row["username"]: row["card"] for row in csv.DictReader(file)}


def be_an_employee(page: Page, url: str, link: str) -> None:
    page.goto(link)
    check(page, "card-link")
    fill(page, {"New password": PASSWORD, "The same again": PASSWORD})
    download(page, "Download my card", "by-link.crd")
    expect(page.get_by_text("reload this page")).to_be_hidden()
    check(page, "card-downloaded")
    page.goto(link)
    expect(page.get_by_role("main")).to_contain_text("used before")
    check(page, "used-link")
    page.goto(url)
    check(page, "sign-in")
    fill(page, {"User name": "emp1", "Password": PASSWORD})
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("My cards")
    check(page, "my-cards")
    download(page, "Download", "by-portal.crd")
    follow(page, "Activity")
    check(page, "no-activity")
    follow(page, "Account")
    page.locator("details").evaluate_all("all => all.forEach(one => one.open = true)")
    check(page, "account")
    follow(page, "Privacy notice")
    check(page, "privacy")


def see_activity(page: Page, url: str) -> None:
    page.goto(url)
    fill(page, {"User name": "zoe", "Password": "pw"})
    press(page, "Sign in")
    follow(page, "Activity")
    expect(page.get_by_role("table")).to_contain_text("https://rp.example/")
    check(page, "activity")


def look_around(page: Page, url: str) -> None:
    follow(page, "Relying parties")
    follow(page, "Register one")
    fill(page, {"Address": "https://rp.example/"})
    page.get_by_label("First name").check()
    press(page, "Save the relying party")
    check(page, "relying-parties")
    follow(page, "https://rp.example/")
    page.get_by_text("Renaming, name identifier").click()
    check(page, "relying-party")
    follow(page, "Relying parties")
    upload(page, "Metadata file", "federation.xml", FEDERATION.encode())
    fill(page, {"Entity ID": "https://wiki.example/"})
    press(page, "Import")
    expect(page.get_by_text("Nothing fills urn:oid:1.3.6.1.4.1.5923.1.1.1.6,")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text("not all as the metadata has it")
    check(page, "relying-party-imported")
    page.goto(f"{url}/admin/issue?user=emp3")
    press(page, "Issue")
    expect(page.locator("pre")).to_contain_text(f"{url}/link?code=")
    check(page, "issued")
    for path in ["users", "users/new", "user?name=emp1", "cards", "mail", "audit"]:
        page.goto(f"{url}/admin/{path}")
        check(page, path.split("?")[0].replace("/", "-"))
    page.goto(f"{url}/admin/preview?user=emp1&template=engineering&audience=https://other.example/")
    expect(page.get_by_role("table")).to_contain_text("emp1@example.com")
    check(page, "preview")


def meet_a_stale_form(page: Page, url: str) -> None:
    other = page.context.new_page()
    for one in (page, other):
        one.goto(f"{url}/admin/user?name=emp3")
    fill(other, {"Groups": "support", "Last name": "Colleague"})
    press(other, "Save")
    other.close()
    fill(page, {"User name": "emp3b"})
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("was changed meanwhile")
    expect(page.get_by_label("Groups", exact=True)).to_have_value("support")
    expect(page.get_by_label("Last name", exact=True)).to_have_value("Colleague")
    expect(page.get_by_label("User name")).to_have_value("emp3b")
    check(page, "stale-form")


def revoke_and_allow(page: Page, employee: Page, url: str) -> None:
    page.goto(f"{url}/admin/user?name=zoe")
    page.get_by_text("Revoke", exact=True).click()
    press(page, "Revoke for good")
    check(page, "revoked")
    employee.goto(url)
    expect(employee.get_by_role("main")).to_contain_text("An administrator revoked your card")
    check(employee, "barred")
    press(page, "Allow a new one")
    employee.reload()
    expect(employee.get_by_role("button", name="Get this card")).to_be_visible()


def guess_codes(page: Page, url: str) -> None:
    page.goto(url)
    fill(page, {"User name": "boss", "Password": PASSWORD})
    press(page, "Sign in")
    expect(page.get_by_label("Code from the app")).to_be_focused()
    check(page, "code")
    for _ in range(11):
        fill(page, {"Code from the app": "guess"})
        with page.expect_navigation():
            press(page, "Continue")
    expect(page.get_by_role("alert")).to_contain_text("too many wrong codes")
    check(page, "code-paused")


def add_authenticator(page: Page) -> None:
    follow(page, "Account")
    fill(page, {"New password": PASSWORD, "The same again": PASSWORD})
    press(page, "Set password")
    check(page, "admin-account")
    key = page.locator(".key").inner_text()
    code = subprocess.run(["oathtool", "--totp", "--base32", key], capture_output=True, text=True, check=True)
    fill(page, {"Code from the app": code.stdout.strip()})
    page.locator("#enrol-password").fill(PASSWORD)
    press(page, "Turn on")
    expect(page.get_by_role("status")).to_contain_text("is set up")


def main() -> None:
    url, link = sys.argv[1:]
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = new_page(browser)
        page.goto(link)
        check(page, "recovery-link")
        press(page, "Sign in")
        expect(page.get_by_role("heading", level=1)).to_have_text("Dashboard")
        check(page, "dashboard")
        import_staff(page)
        make_template(page)
        links = issue_to_group(page)
        assert sorted(links) == ["emp1", "emp2"], links
        be_an_employee(new_page(browser), url, links["emp1"])
        zoe = new_page(browser)
        see_activity(zoe, url)
        look_around(page, url)
        meet_a_stale_form(page, url)
        revoke_and_allow(page, zoe, url)
        add_authenticator(page)
        guess_codes(new_page(browser), url)
        page.goto(f"{url}/admin")
        expect(page.get_by_role("main")).to_contain_text("10 wrong one-time codes")
        check(page, "code-alert")
        press(page, "Sign out")
        expect(page.get_by_role("status")).to_contain_text("signed out")
    report()


if __name__ == "__main__":
    main()
