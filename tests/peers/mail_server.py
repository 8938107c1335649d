"""An SMTP server on loopback that demands STARTTLS and a password, and saves each mail as JSON.

Arguments: the port, a PEM file with its key and certificate, and the folder for the mails.
It has no mailbox named "gone", is too busy for the first mail to "busy", and refuses a mail to
"filtered" as a spam filter does, by quoting its link.
"""

import email
import email.policy
import json
import ssl
import sys
import time
from pathlib import Path

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session


class Mailbox:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.count = 0
        self.was_busy = False

    async def handle_RCPT(self, _server: SMTP, _session: Session, envelope: Envelope, address: str, _: list) -> str:
        if address.startswith("gone@"):
            return "550 No such mailbox"
        if address.startswith("busy@") and not self.was_busy:
            self.was_busy = True
            return "451 Try again later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        mail = {
            "to": envelope.rcpt_tos,
            "subject": message["Subject"],
            "type": message.get_content_type(),
            "text": message.get_content(),
        }
        if envelope.rcpt_tos[0].startswith("filtered@"):
            link = next(word for word in mail["text"].split() if word.startswith("https://"))
            return f"554 The address {link} is blocked"
        self.count += 1
        draft = self.folder.with_suffix(".draft")
        draft.write_text(json.dumps(mail))
        draft.rename(self.folder / f"{self.count}.json")
        return "250 OK"


def authenticate(_server: SMTP, _session: Session, _envelope: Envelope, _way: str, given: LoginPassword) -> AuthResult:
    return AuthResult(success=given == (b"cards", b"mail secret"), handled=False)


def main() -> None:
    port, identity, folder = sys.argv[1:]
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(identity)
    Controller(
        Mailbox(Path(folder)),
        hostname="127.0.0.1",
        port=int(port),
        server_hostname="localhost",
        tls_context=tls,
        require_starttls=True,
        auth_required=True,
        authenticator=authenticate,
        ready_timeout=120,
    ).start()
    time.sleep(600)


if __name__ == "__main__":
    main()
