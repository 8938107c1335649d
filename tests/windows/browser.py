"""Starts the host under Wine as a browser does, signs in at http://shop.example/, and prints the token.

Usage: browser.py REGISTRY_KEY CARD_NAME [PASSWORD]
"""

import json
import struct
import subprocess
import sys

SHOP = "http://shop.example"
TAG = """<object type="application/x-informationCard" name="token">
<param name="requiredClaims" value="http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname"></object>"""


def output(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL, text=True).stdout


def start(key):
    # An export is in UTF-16, while a query prints in a code page that lacks some letters.
    output("wine", "reg", "export", key, "key.reg", "/y")
    with open("key.reg", encoding="utf-16") as file:
        path = json.loads(file.read().split("@=")[1])
    with open(output("winepath", "--unix", path).strip(), encoding="utf-8") as file:
        manifest = json.load(file)
    if "allowed_origins" in manifest:
        arguments = [manifest["allowed_origins"][0], "--parent-window=0"]
    else:
        arguments = [path, manifest["allowed_extensions"][0]]
    command = ["wine", "cmd", "/d", "/c", "call", manifest["path"], *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def send(host, message):
    # The padding makes the length's first byte Ctrl-Z, which would end a stream that is in text mode.
    text = json.dumps(message).encode()
    text += b" " * ((0x1A - len(text)) % 256)
    host.stdin.write(struct.pack("<I", len(text)) + text)
    host.stdin.flush()


def receive(host, kind):
    (length,) = struct.unpack("<I", host.stdout.read(4))
    assert length <= 1024 * 1024, "the launcher printed something of its own"
    message = json.loads(host.stdout.read(length))
    assert message["type"] == kind, message
    return message


def sign_in(host, name, password):
    request = {"tag": TAG, "base": SHOP, "action": SHOP, "method": "post"}
    send(host, {"version": 1, "task": {"type": "sign-in", "origin": SHOP, "request": request}})
    receive(host, "site")
    cards = [offered["face"] for offered in receive(host, "done")["result"]["cards"]]
    (card,) = [card["id"] for card in cards if card["name"] == name]
    credential, fields = ("password", {"password": password}) if password else (None, {})
    send(host, {"type": "send", "card": card, "claims": [], "credential": credential, "fields": fields})
    if password:
        receive(host, "ask")
        send(host, {"type": "agree", "text": ""})
    return receive(host, "token")["token"]


def main(key, name, password=None):
    with start(key) as host:
        print(sign_in(host, name, password))
        assert host.stdout.read() == b"" and host.wait() == 0


main(*sys.argv[1:])
