"""Parsers for URLs, host names and logins."""

import re
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

from .secrets import Secret, read_secret, secret_text
from .table import Parser, Table, expanded, shown, text


def url_of(*schemes: str) -> Parser[SplitResult]:
    """Return a parser for a URL with one of these schemes. The URL may contain ${VARIABLES}."""

    def parse_url(value: Any) -> SplitResult:
        written = expanded(secret_text(value))
        try:
            url = urlsplit(written)
            if url.scheme in schemes and url.hostname and url.port != 0:
                return url
        except ValueError:
            pass
        # The value is not shown, because it may hold a password.
        raise ValueError(f"this is not a URL like {schemes[0]}://HOST:PORT")

    return parse_url


def host(value: Any) -> str:
    """Parse a host name or an IPv4 address, with no scheme and no port."""
    if not re.fullmatch(r"[\w.-]{1,253}", text(value), re.ASCII):
        raise ValueError(f'{shown(value)} is not a host; write its name or address alone, as in "10.0.0.1"')
    return str(value)


def read_login(table: Table, url: SplitResult | None) -> tuple[str | None, Secret | None]:
    """Return the user name and the password. The table's own keys take priority over the URL."""
    username = table.get("username", expanded) or None
    if url and url.username and not username:
        username = unquote(url.username)
    password = read_secret(table, "password")
    if url and url.password and not password:
        password = Secret(table.place("url"), unquote(url.password))
    return username, password
