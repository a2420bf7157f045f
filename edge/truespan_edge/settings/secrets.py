"""Passwords, tokens and TLS certificates in the plant file.

They are resolved only when a command uses them. So a command that needs no password runs without
that password's environment variable.
"""

import contextlib
import hashlib
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import BadInput
from .table import Table, expanded, text


@dataclass(frozen=True)
class Secret:
    """A password or a token. Call it to get its value."""

    place: str  # the path of its key in the plant file, for messages
    written: str = field(repr=False)  # as in the file, with its variables not yet replaced

    def __call__(self) -> str:
        """Return the value, with each ${NAME} taken from the environment. Raise `BadInput` if that fails."""
        try:
            value = expanded(self.written)
            value.encode()  # raises if the environment held bytes that are not UTF-8
        except UnicodeError:
            raise BadInput(f"{self.place}: its variable is not UTF-8; set it again") from None
        except ValueError as error:
            raise BadInput(f"{self.place}: {error}") from None
        if not value:
            raise BadInput(f"{self.place}: it is empty; give its variable a value")
        return value


@dataclass(frozen=True)
class Certificate:
    """The files of a TLS certificate and its private key."""

    place: str  # the path of the key `cert_file` in the plant file, for messages
    cert_file: str
    key_file: str
    client_ca_file: str | None = None  # for a server that accepts only clients with a certificate from there

    def context(self) -> ssl.SSLContext:
        """Return the TLS settings for a server. Raise `BadInput` if the files cannot be loaded."""
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self.load_into(context)
        if self.client_ca_file:
            try:
                context.load_verify_locations(self.client_ca_file)
            except OSError as error:
                place = self.place.replace("cert_file", "client_ca_file")
                fix = "give the PEM file of the authority that signed the clients' certificates"
                raise BadInput(f"{place}: {self.client_ca_file}: {error.strerror}; {fix}") from None
            context.verify_mode = ssl.CERT_REQUIRED
        return context

    def load_into(self, context: ssl.SSLContext) -> None:
        """Make a client or a server present this certificate. Raise `BadInput` if it cannot be loaded."""
        try:
            context.load_cert_chain(self.cert_file, self.key_file, password="")  # or OpenSSL would prompt
        except OSError as error:
            cause = "they are not a pair" if isinstance(error, ssl.SSLError) else error.strerror
            raise BadInput(
                f"{self.place}: {self.cert_file} and {self.key_file}: {cause}; "
                "give a PEM certificate, and its key without a passphrase"
            ) from None

    def fingerprint(self) -> bytes:
        """Return a hash of the files, by which a renewed certificate is told from the old one."""
        digest = hashlib.sha256()
        for name in filter(None, (self.cert_file, self.key_file, self.client_ca_file)):
            with contextlib.suppress(OSError):  # Loading the file will say what is wrong.
                digest.update(Path(name).read_bytes())
        return digest.digest()


def secret_text(value: Any) -> str:
    """Parse text that may hold a secret. Unlike `text`, this never shows the value in an error."""
    if not isinstance(value, str):
        raise ValueError("this is not text; put it in quotes")
    return value


def read_secret(table: Table, key: str) -> Secret | None:
    """Return the secret under a key, or None if there is none."""
    written = table.get(key, secret_text)
    if written == "":
        table.complain(key, 'it is empty; name a variable of the environment, as in "${PASSWORD}"')
    return Secret(table.place(key), written) if written else None


def read_certificate(table: Table) -> Certificate | None:
    """Return the certificate that `cert_file` and `key_file` name, or None if both are absent."""
    if "cert_file" not in table and "key_file" not in table:
        return None
    cert_file = table.need("cert_file", text, '"server.pem"')
    key_file = table.need("key_file", text, '"server.key"')
    return Certificate(table.place("cert_file"), cert_file or "", key_file or "")
