"""Secrets stay as the file has them until the command that needs one asks for it."""

import ssl
from dataclasses import dataclass, field
from typing import Any

from ..errors import BadInput
from .table import Table, expanded, text


@dataclass(frozen=True)
class Secret:
    place: str
    written: str = field(repr=False)

    def __call__(self) -> str:
        """Its value, with each ${VAR} taken from the environment."""
        try:
            value = expanded(self.written)
            value.encode()
        except UnicodeError:
            raise BadInput(f"{self.place}: its variable is not UTF-8; set it again") from None
        except ValueError as error:
            raise BadInput(f"{self.place}: {error}") from None
        if not value:
            raise BadInput(f"{self.place}: it is empty; give its variable a value")
        return value


@dataclass(frozen=True)
class Certificate:
    """What a listener proves itself with."""

    place: str
    cert_file: str
    key_file: str

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(self.cert_file, self.key_file, password="")  # or OpenSSL would prompt
        except OSError as error:
            cause = "they are not a pair" if isinstance(error, ssl.SSLError) else error.strerror
            raise BadInput(
                f"{self.place}: {self.cert_file} and {self.key_file}: {cause}; "
                "give a PEM certificate, and its key without a passphrase"
            ) from None
        return context


def unquoted(value: Any) -> str:
    """Text that no message may show."""
    if not isinstance(value, str):
        raise ValueError("this is not text; put it in quotes")
    return value


def read_secret(table: Table, key: str) -> Secret | None:
    written = table.get(key, unquoted)
    if written == "":
        table.complain(key, 'it is empty; name a variable of the environment, as in "${PASSWORD}"')
    return Secret(table.place(key), written) if written else None


def read_certificate(table: Table) -> Certificate | None:
    if "cert_file" not in table and "key_file" not in table:
        return None
    cert, key = table.need("cert_file", text, '"server.pem"'), table.need("key_file", text, '"server.key"')
    return Certificate(table.place("cert_file"), cert or "", key or "")
