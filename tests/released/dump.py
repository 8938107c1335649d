"""Has a released program make a home, a backup and wallets, and writes them beside this script without their keys.

Usage: target/python/bin/python tests/released/dump.py PROGRAM

PROGRAM is `infocard` as built from commit 0275f59. Each key, certificate and sealed secret is replaced by a
`{{name}}`, which tests/integration/released/dump.rs fills in. The secrets that PPIDs follow from must be the same
there and here, so each is the SHA-256 of a public text.
"""

import base64
import contextlib
import hashlib
import http.cookiejar
import json
import os
import re
import shlex
import socket
import sqlite3
import ssl
import subprocess
import sys
import tempfile
import time
import urllib.parse
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.serialization import Encoding

OUT = Path(__file__).resolve().parent
PROGRAM = Path(sys.argv[1]).resolve()
# Every user's password, and also the PIN and the wallet's passphrase.
PASSWORD = "pw"
SELECTOR = "selector --ca home/certs/ca.crt --yes --password-stdin"
PPID = "--claim privatepersonalidentifier"
SHOP = "https://localhost/shop"

STAFF = [
    "claim add badge --uri urn:example:claims/badge",
    "user add zoe --password-stdin --claim givenname=Zoë --claim surname=Quist --claim emailaddress=zoe@localhost",
    "user add max --password-stdin --claim givenname=Max --claim badge=7 --group sales",
    "user add ida --password-stdin --claim givenname=Ida",
    "user link zoe --certificate zoe.crt",
    "user link max --principal max@LOCALHOST",
    f"template add quiet {PPID} --applies-to never --allow-unscoped-bearer",
    f"template add sales {PPID} --claim givenname --claim badge --group sales --tag de:givenname=Vorname",
    (
        f"rp add urn:example:payroll {PPID} --claim badge --group sales --sector urn:example:wages --yes"
        " --name-id persistent --token-type saml2 --certificate home/certs/tls.crt"
    ),
    f"rp add urn:example:intranet {PPID} --cardless",
    "issuer add urn:example:partner --certificate zoe.crt --claim givenname",
    "api-token add reports --read-only",
]
CARDS = {
    "password": "zoe",
    "certificate": "zoe --credential certificate",
    "backed": "zoe --credential self-issued",
    "quiet": "zoe --template quiet",
    "sales": "max --template sales --trust-version 13",
    "revoked": "zoe",
    "disabled": "ida",
}
# The wallet, the card, the audience and further flags of each token.
TOKENS = [
    ("wallet", "password", SHOP, ""),
    ("wallet", "password", "urn:example:intranet", ""),
    ("wallet", "certificate", SHOP, "--certificate zoe.pem"),
    ("wallet", "backed", SHOP, ""),
    ("wallet", "quiet", SHOP, ""),
    ("wallet", "sales", "urn:example:payroll", ""),
    ("wallet", "Mine", SHOP, ""),
    ("wallet", "Mine", SHOP, "--rp-certificate home/certs/tls.crt"),
    ("wallet", "Pinned", SHOP, ""),
    ("locked-wallet", "Locked", SHOP, ""),
]


def run(line: str) -> str:
    words = [str(PROGRAM) if word == "infocard" else word for word in shlex.split(line)]
    environment = {"PATH": os.environ["PATH"], "INFOCARD_HOME": "home", "INFOCARD_WALLET": "wallet"}
    done = subprocess.run(
        words, input=f"{PASSWORD}\n" * 2, env=environment, capture_output=True, text=True, check=False
    )
    if done.returncode != 0:
        sys.exit(f"{line}: {done.stderr}")
    return done.stdout


def query(sql: str, *values: str) -> list[Any]:
    with contextlib.closing(sqlite3.connect("home/infocard.db", isolation_level=None)) as database:
        return database.execute(sql, values).fetchall()


def public_secret(name: str) -> bytes:
    return hashlib.sha256(f"infocard test vector: {name}".encode()).digest()


def make_home(url: str) -> None:
    run(f"infocard init --url {url} --organization 'Example Corp'")
    settings = Path("home/infocard.toml")
    lines = settings.read_text().replace('# trust = ""', 'trust = "certs/staff.crt"').splitlines()
    settings.write_text("".join(f"{line}\n" for line in lines if line and not line.startswith("#")))

    master, nonce = base64.b64decode(Path("home/certs/master.key").read_text()), os.urandom(12)
    sealed = b"\x01" + nonce + AESGCM(master).encrypt(nonce, public_secret("ppid"), b"ppid")
    query("UPDATE setup SET data = json_set(data, '$.value', ?) WHERE kind = 'secret' AND name = 'ppid'", sealed.hex())

    request = "openssl req -x509 -newkey rsa:2048 -nodes"
    run(f"{request} -subj /CN=staff -keyout staff.key -out home/certs/staff.crt")
    run(
        f"{request} -subj /CN=zoe -keyout zoe.key -out zoe.crt -CA home/certs/staff.crt -CAkey staff.key"
        " -addext basicConstraints=CA:FALSE"
    )
    Path("zoe.pem").write_text(Path("zoe.key").read_text() + Path("zoe.crt").read_text())
    for line in STAFF:
        run(f"infocard {line}")


@contextlib.contextmanager
def serving(port: int) -> Iterator[None]:
    server = subprocess.Popen([PROGRAM, "--home", "home", "serve"], env={})
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield
    finally:
        server.terminate()
        server.wait()


def add_second_factor(url: str) -> None:
    """Makes max an administrator, who sets up an authenticator in the portal."""
    browser = urllib.request.build_opener(
        urllib.request.ProxyHandler({}),
        urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile="home/certs/ca.crt")),
        urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar()),
    )

    def find(address: str, pattern: str) -> str:
        return re.findall(pattern, browser.open(address).read().decode())[0]

    def post(address: str, **fields: str) -> None:
        fields["csrf"] = find(address, 'name="csrf" value="(.*?)"')
        browser.open(address, urllib.parse.urlencode(fields).encode())

    post(run("infocard admin recover max").strip(), do="accept")
    key = find(f"{url}/account", 'class="key">(.*?)<')
    post(f"{url}/account", do="enrol", password=PASSWORD, code=run(f"oathtool --totp --base32 '{key}'").strip())


def fix_master_key(wallet: str, name: str) -> None:
    """Gives the wallet's newest card a public master key."""
    file = Path(wallet, "wallet.json")
    text = file.read_text()
    file.write_text(text.replace(json.loads(text)["cards"][-1]["master_key"], public_secret(name).hex()))


def make_wallets(url: str) -> dict[str, str]:
    """Gives each card's id."""
    ids = {}
    for wallet, name in [("wallet", "Mine"), ("wallet", "Pinned"), ("locked-wallet", "Locked")]:
        ids[name] = json.loads(run(f"infocard --json selector --wallet {wallet} new {name} --claim givenname=Z"))["id"]
        fix_master_key(wallet, name)
    run(f"infocard {SELECTOR} pin Pinned")
    run(f"infocard {SELECTOR} --wallet locked-wallet lock")
    Path("enrolment.xml").write_text(run(f"infocard {SELECTOR} enroll {url} --card Mine"))
    run("infocard user link zoe --self-issued enrolment.xml")
    for name, order in CARDS.items():
        ids[name] = json.loads(run(f"infocard --json card issue {order} --out card.crd"))["id"]
        run(f"infocard {SELECTOR} import card.crd")
        fix_master_key("wallet", name)
    run(f"infocard card revoke {ids['revoked']}")
    run("infocard user disable ida")
    return ids


def token(url: str, wallet: str, card: str, audience: str, flags: str) -> dict[str, Any]:
    """The flags that get a token, and what the token says."""
    flags = f"--wallet {wallet} --card {card} --audience {audience} --proof none {flags}".strip()
    Path("token.xml").write_text(run(f"infocard {SELECTOR} token {flags}"))
    Path("signing.crt").write_text(run("infocard key show signing --pem"))
    trust = f"--issuer {url}/sts --trust signing.crt --self-issued --key home/certs/tls.key --allow-no-audience"
    said = json.loads(run(f"infocard --json token verify token.xml --audience {audience} {trust}"))
    return {"flags": flags, "audience": audience, "says": {k: said[k] for k in ["claims", "name_id", "signing_key"]}}


def cuts(port: int, ids: dict[str, str]) -> dict[str, str]:
    """Each text that the dump must not hold, by the name that stands for it."""
    found = {"host": f"127.0.0.1:{port}"}
    for kind, name, data in query("SELECT kind, name, data FROM setup"):
        record = json.loads(data)
        if kind == "secret":
            found[f"sealed {name}"] = record["value"]
        elif kind == "key":
            purpose = record["purpose"]
            found[f"sealed {purpose}"] = record["private_key"]
            found[f"{purpose} certificate"] = record["certificate"]
            found[f"{purpose} fingerprint"] = name
    [(authenticator,)] = query("SELECT authenticator FROM administrators")
    found["sealed authenticator"] = json.loads(authenticator)
    tls = x509.load_pem_x509_certificate(Path("home/certs/tls.crt").read_bytes()).public_bytes(Encoding.DER)
    found["tls certificate"] = base64.b64encode(tls).decode()
    zoe = x509.load_pem_x509_certificate(Path("zoe.crt").read_bytes()).public_bytes(Encoding.DER)
    found["zoe certificate"] = base64.b64encode(zoe).decode()
    found["zoe thumbprint"] = base64.b64encode(hashlib.sha1(zoe).digest()).decode()
    [(found["zoe fingerprint"], found["zoe key fingerprint"])] = query(
        "SELECT identifier, public_key FROM links WHERE kind = 'certificate'"
    )
    found |= {f"secret {name}": public_secret(name).hex() for name in ids}
    return found


def backup() -> str:
    """Without the content of its files, and without the checksum on its last line."""
    run("infocard backup released.backup")
    *lines, _ = Path("released.backup").read_text().splitlines(keepends=True)
    return re.sub(r'("path":"([^"]+)","mode":\d+,"base64":")[^"]*', r"\1{{file \2}}", "".join(lines))


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"https://127.0.0.1:{port}"
    make_home(url)
    with serving(port):
        add_second_factor(url)
        ids = make_wallets(url)
        tokens = [token(url, wallet, ids[card], audience, flags) for wallet, card, audience, flags in TOKENS]
    [(administrator,)] = query("SELECT user_id FROM administrators")
    facts = {"administrator": administrator, "cards": ids, "tokens": tokens}
    with contextlib.closing(sqlite3.connect("home/infocard.db")) as database:
        sql = "\n".join(database.iterdump())
    files = {
        "infocard.toml": Path("home/infocard.toml").read_text(),
        "infocard.sql": sql,
        "backup.jsonl": backup(),
        "wallet.json": Path("wallet/wallet.json").read_text(),
        "locked-wallet.json": Path("locked-wallet/wallet.json").read_text(),
        "facts.json": json.dumps(facts, indent=2, ensure_ascii=False),
    }
    found = cuts(port, ids)
    for name, text in files.items():
        for mark, value in found.items():
            text = text.replace(value, "{{" + mark + "}}")
        (OUT / name).write_text(text.rstrip("\n") + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
