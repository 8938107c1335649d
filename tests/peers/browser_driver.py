"""Drives a browser that has the card chooser, for the tests in tests/integration/chooser.

Arguments: chromium or firefox, the profile's folder, and the extension's. Each line of standard input is a JSON list
of a method's name and its arguments, and is answered by one line. A target is an XPath if it starts with / or (, and
else a CSS selector. If CHOOSER_SCREENSHOTS names a folder, every state that is checked is saved there.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Error, Page, sync_playwright

PATIENCE = float(os.environ.get("CHOOSER_PATIENCE", "90"))
WINDOW = "/ui/chooser.html"
FAILURES = (Error, RuntimeError, OSError)
FIREFOX_PREFERENCES = {
    "marionette.port": 0,
    # As users have them. Marionette would switch them off.
    "signon.autofillForms": True,
    "signon.rememberSignons": True,
    # Whatever Firefox wants from the internet ends at a closed port. Loopback never goes through a proxy.
    "network.proxy.type": 1,
    **{f"network.proxy.{kind}": "127.0.0.1" for kind in ["http", "ssl"]},
    **{f"network.proxy.{kind}_port": 9 for kind in ["http", "ssl"]},
    "network.proxy.failover_direct": False,
    "network.proxy.allow_bypass": False,
}


class Browser:
    """What both browsers do in the same way."""

    def evaluate(self, expression: str) -> object:
        raise NotImplementedError

    def pause(self) -> None:
        time.sleep(0.05)

    def until(self, what: str, attempt: Callable[[], object]) -> object:
        deadline, failure = time.monotonic() + PATIENCE, None
        while time.monotonic() < deadline:
            try:
                if found := attempt():
                    return found
            except FAILURES as error:  # A page may be loading.
                failure = error
            self.pause()
        raise TimeoutError(f"waited in vain for {what} ({failure})")

    def text(self) -> str:
        return str(self.evaluate("document.body.innerText"))

    def expect(self, part: str) -> str:
        return str(self.until(repr(part), lambda: part in (text := self.text()) and text))


class Chromium(Browser):
    def __init__(self, profile: str, extension: str) -> None:
        self.playwright = sync_playwright().start()
        self.context = self.playwright.chromium.launch_persistent_context(
            profile,
            executable_path=shutil.which("chromium"),
            args=[f"--load-extension={extension}", "--ignore-certificate-errors"],
            ignore_default_args=["--disable-extensions"],
            no_viewport=True,
        )
        self.context.set_default_timeout(PATIENCE * 1000)
        self.until("the extension", lambda: self.context.service_workers)
        self.first = self.current = self.context.pages[0]
        self.opened: list[Page] = []
        self.errors: list[str] = []
        self.context.on("page", self.watch)

    def watch(self, page: Page) -> None:
        self.opened.append(page)
        page.on("pageerror", lambda error: self.errors.append(str(error)))

    def pause(self) -> None:
        # Playwright hears of new pages only while it is being called.
        self.context.cookies()
        super().pause()

    def goto(self, address: str) -> None:
        self.current = self.first
        self.first.goto(address)

    def to_page(self) -> None:
        self.until("the window to close", lambda: not self.find(WINDOW))
        self.to_first()

    def to_first(self) -> None:
        self.current = self.first

    def to_window(self, address: str = WINDOW) -> None:
        self.current = self.until(address, lambda: self.find(address))

    def to_frame(self) -> None:
        self.current = self.first.frames[-1]

    def to_background(self) -> None:
        self.current = self.context.service_workers[-1]

    def find(self, address: str) -> Page | None:
        return next((page for page in self.context.pages if address in page.url), None)

    def windows_opened(self) -> int:
        self.pause()
        return len(self.opened)

    def evaluate(self, expression: str) -> object:
        return self.current.evaluate(expression)

    def click(self, target: str) -> None:
        self.closing(lambda: self.current.click(target))

    def press(self, key: str) -> None:
        self.closing(lambda: self.current.keyboard.press(key))

    def closing(self, action: Callable[[], None]) -> None:
        try:
            action()
        except FAILURES as error:
            if "has been closed" not in str(error):
                raise

    def wait_for(self, target: str) -> None:
        self.current.wait_for_selector(target, state="attached")

    def close_window(self) -> None:
        self.current.close()

    def fill(self, target: str, text: str) -> None:
        self.current.fill(target, text)

    def select(self, target: str, label: str) -> None:
        self.current.select_option(target, label=label)

    def upload(self, target: str, path: str) -> None:
        self.current.set_input_files(target, path)

    def download(self, target: str, path: str) -> None:
        with self.first.expect_download() as started:
            self.click(target)
        started.value.save_as(path)

    def check(self, name: str) -> list[str]:
        """What axe-core and the console find, light and dark."""
        page, faults = self.current, self.errors
        self.until("the buttons", lambda: not page.query_selector(".guarded"))
        for scheme in ["dark", "light"]:
            page.emulate_media(color_scheme=scheme)
            if folder := os.environ.get("CHOOSER_SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{name}-{scheme}.png")
            for found in Axe().run(page).response["violations"]:
                faults.append(f"{scheme}: {found['id']} at {found['nodes'][0]['html']}")
        if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
            faults.append("it scrolls sideways")
        return faults

    def stop(self) -> None:
        self.context.close()
        self.playwright.stop()


class Firefox(Browser):
    """Playwright cannot drive a stock Firefox, so this speaks Marionette."""

    def __init__(self, profile: str, extension: str) -> None:
        lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});" for name, value in FIREFOX_PREFERENCES.items()]
        Path(profile).mkdir(exist_ok=True)
        Path(profile, "user.js").write_text("\n".join(lines))
        flags = ["--headless", "--marionette", "--remote-allow-system-access", "--no-remote", "--profile", profile]
        self.process = subprocess.Popen(["firefox-esr", *flags], stdin=subprocess.DEVNULL, stdout=sys.stderr)
        try:
            port = self.until("Marionette", Path(profile, "MarionetteActivePort").read_text)
            self.stream = socket.create_connection(("127.0.0.1", int(str(port))), PATIENCE).makefile("rwb")
            self.read()
            self.send("WebDriver:NewSession", acceptInsecureCerts=True)
            self.send("Addon:Install", path=extension, temporary=True)
            self.first = self.send("WebDriver:GetWindowHandle")
        except BaseException:
            self.stop()
            raise

    def read(self) -> list:
        length = b"".join(iter(lambda: self.stream.read(1) or b":", b":"))
        return json.loads(self.stream.read(int(length)))

    def send(self, command: str, **parameters: object) -> object:
        message = json.dumps([0, 1, command, parameters]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        _, _, error, result = self.read()
        if error:
            raise RuntimeError(f"{error['error']}: {error['message']}")
        return result.get("value") if isinstance(result, dict) else result

    def others(self) -> list[str]:
        return [handle for handle in self.send("WebDriver:GetWindowHandles") if handle != self.first]

    def goto(self, address: str) -> None:
        self.to_first()
        self.send("WebDriver:Navigate", url=address)

    def to_page(self) -> None:
        self.until("the window to close", lambda: not self.others())
        self.to_first()

    def to_first(self) -> None:
        self.send("WebDriver:SwitchToWindow", handle=self.first)

    def to_window(self) -> None:
        self.send("WebDriver:SwitchToWindow", handle=self.until("the window", self.others)[0], focus=False)

    def to_frame(self) -> None:
        self.send("WebDriver:SwitchToFrame", id=0)

    def evaluate(self, expression: str) -> object:
        return self.send("WebDriver:ExecuteScript", script=f"return {expression}", args=[])

    def element(self, target: str) -> str:
        def enabled() -> str | None:
            using = "xpath" if target.startswith(("/", "(")) else "css selector"
            [found] = self.send("WebDriver:FindElement", using=using, value=target).values()
            return found if self.send("WebDriver:IsElementEnabled", id=found) else None

        return str(self.until(target, enabled))

    def click(self, target: str) -> None:
        element = self.element(target)
        try:
            self.send("WebDriver:ElementClick", id=element)
        except RuntimeError as error:
            if "no such window" not in str(error):
                raise

    def fill(self, target: str, text: str) -> None:
        self.send("WebDriver:ElementSendKeys", id=self.element(target), text=text)

    def save_password(self, password: str) -> None:
        """As if the user had let Firefox save it for the current page."""
        script = """const [origin, password, done] = arguments;
            const login = Cc["@mozilla.org/login-manager/loginInfo;1"].createInstance(Ci.nsILoginInfo);
            login.init(origin, "", null, "", password);
            Services.logins.addLoginAsync(login).then(() => done());"""
        origin = self.evaluate("location.origin")
        self.send("Marionette:SetContext", value="chrome")
        self.send("WebDriver:ExecuteAsyncScript", script=script, args=[origin, password])
        self.send("Marionette:SetContext", value="content")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()


def answer(browser: Browser, method: str, *arguments: str) -> dict[str, object]:
    try:
        return {"result": getattr(browser, method)(*arguments)}
    except FAILURES:
        failure = traceback.format_exc(limit=-1)
    try:
        return {"failure": f"{failure}\nThe page says:\n{browser.text()}"}
    except FAILURES:
        return {"failure": failure}


def main() -> None:
    kind, profile, extension = sys.argv[1:]
    browser = {"chromium": Chromium, "firefox": Firefox}[kind](profile, extension)
    try:
        for line in sys.stdin:
            print(json.dumps(answer(browser, *json.loads(line))), flush=True)
    finally:
        browser.stop()


if __name__ == "__main__":
    main()
