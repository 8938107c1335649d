"""Times the chooser's window with 100 cards: from the click on a page to the first frame that shows them.

Arguments: an `infocard` that makes the cards, and the `infocard-selector` to measure. It speaks the DevTools protocol
itself, because Playwright holds up every new window and keeps the extension's background from ever stopping.
"""

import http.server
import json
import os
import random
import shutil
import ssl
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

RUNS = 20
# Whether the extension's background has stopped, and for how many seconds the pointer is on the page before the press.
CASES = [("Background running", False, 0.2), ("Background stopped", True, 0.2), ("Stopped, no approach", True, 0)]
CLAIM = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
PAGE = f"""<!doctype html><form method="post" onclick="window.clicked = performance.timeOrigin + event.timeStamp">
<button style="position: fixed; inset: 0; width: 100%">Sign in</button>
<object type="application/x-informationCard" name="xmlToken"><param name="requiredClaims" value="{CLAIM}givenname">
<param name="optionalClaims" value="{CLAIM}emailaddress"></object></form>""".encode()
READY = """new Promise((done) => new PerformanceObserver((marks) => done(
    [performance.timeOrigin + marks.getEntries()[0].startTime, document.querySelectorAll('.card').length]
)).observe({ type: 'mark', buffered: true }))"""


def run(*words: object) -> str:
    return subprocess.run([str(word) for word in words], check=True, capture_output=True, text=True).stdout


def picture(seed: int) -> bytes:
    """A GIF of noise, 120 by 80, which compresses as badly as a photograph. Each byte is one uncompressed code."""
    noise = random.Random(seed)
    codes = b"".join(b"\x80" + bytes(noise.randrange(128) for _ in range(120)) for _ in range(80)) + b"\x81"
    blocks = b"".join(bytes([len(codes[at : at + 255])]) + codes[at : at + 255] for at in range(0, len(codes), 255))
    return b"GIF89a\x78\0\x50\0\xf6\0\0" + noise.randbytes(384) + b",\0\0\0\0\x78\0\x50\0\0\x07" + blocks + b"\0;"


def fill_wallet(infocard: str, selector: list[str]) -> None:
    """50 managed cards, each with a picture of its own, and 50 self-issued ones."""
    run(infocard, "init", "--url", "https://127.0.0.1:8443", "--organization", "Example Corp")
    run(infocard, "user", "add", "zoe", "--claim", "givenname=Zoe")
    for number in range(50):
        Path("picture.gif").write_bytes(picture(number))
        run(infocard, "template", "add", f"t{number}", "--image", "picture.gif")
        run(infocard, "card", "issue", "zoe", "--template", f"t{number}", "--out", "card.crd")
        run(*selector, "--yes", "import", "card.crd")
        run(*selector, "new", f"Own {number}", "--claim", "givenname=Zoe", "--claim", "emailaddress=zoe@example.org")


def serve_page() -> str:
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(PAGE)

        def log_message(self, *_: object) -> None:
            pass

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("home/certs/tls.crt", "home/certs/tls.key")
    server.socket = context.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"https://127.0.0.1:{server.server_port}/"


class Chromium:
    def __init__(self, extension: str) -> None:
        flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
        flags += " --disable-sync --ignore-certificate-errors --remote-debugging-pipe --user-data-dir=profile"
        flags += " --no-sandbox" * (os.geteuid() == 0)
        # It takes commands on descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "-", shutil.which("chromium"), *flags.split()]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self.process = subprocess.Popen([*command, f"--load-extension={extension}"], **pipes)
        self.unread = b""

    def send(self, method: str, session: str | None = None, **parameters: object) -> dict[str, Any]:
        message = {"id": 1, "method": method, "params": parameters} | ({"sessionId": session} if session else {})
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while True:
            while b"\0" not in self.unread:
                self.unread += self.process.stdout.read(65536) or sys.exit("Chromium has ended")
            text, self.unread = self.unread.split(b"\0", 1)
            if "id" in (answer := json.loads(text)):
                return answer["result"]

    def targets(self, address: str) -> list[str]:
        return [one["targetId"] for one in self.send("Target.getTargets")["targetInfos"] if address in one["url"]]

    def attach(self, target: str) -> str:
        return self.send("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]

    def evaluate(self, session: str, expression: str) -> Any:
        found = self.send("Runtime.evaluate", session, expression=expression, awaitPromise=True, returnByValue=True)
        return found["result"]["value"]


def measure(browser: Chromium, tab: str, address: str, is_stopped: bool, approach: float) -> float:
    browser.send("Page.navigate", tab, url=address)
    time.sleep(1)
    if is_stopped:
        # As Chromium does after 30 seconds without work.
        browser.send("ServiceWorker.stopAllWorkers", tab)
        time.sleep(1)
        assert not browser.targets("background/index.js"), "the background still runs"
    for event, pause in [("mouseMoved", approach), ("mousePressed", 0.08), ("mouseReleased", 1.5)]:
        button = {} if event == "mouseMoved" else {"button": "left", "clickCount": 1}
        browser.send("Input.dispatchMouseEvent", tab, type=event, x=random.randrange(50, 200), y=9, **button)
        time.sleep(pause)
    [window] = browser.targets("chooser.html")
    ready, cards = browser.evaluate(browser.attach(window), READY)
    assert cards == 100, f"the window shows {cards} cards"
    return ready - browser.evaluate(tab, "clicked")


def main() -> None:
    infocard, program = (os.path.abspath(path) for path in sys.argv[1:])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        os.environ["INFOCARD_HOME"] = "home"
        selector = [program, "--wallet", "wallet", "--ca", "home/certs/ca.crt"]
        fill_wallet(infocard, selector)
        print(f"100 cards, in a wallet of {Path('wallet/wallet.json').stat().st_size / 2**20:.1f} MiB")
        browser = Chromium(json.loads(run(*selector, "--json", "connect", "--profile", "profile"))["extension"])
        try:
            address, tab = serve_page(), browser.attach(browser.send("Target.createTarget", url="")["targetId"])
            browser.send("ServiceWorker.enable", tab)
            time.sleep(5)
            for name, is_stopped, approach in CASES:
                times = [measure(browser, tab, address, is_stopped, approach) for _ in range(RUNS)]
                median = statistics.median(times)
                print(f"{name}: median {median:.0f} ms, {min(times):.0f} to {max(times):.0f} ms, {RUNS} runs")
        finally:
            browser.process.terminate()
            browser.process.wait()


if __name__ == "__main__":
    main()
