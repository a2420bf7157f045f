"""Reading [web]: where the web page is served, and who may log in."""

import re
from typing import Any

from truespan_edge.settings.secrets import Secret, read_certificate, read_secret, secret_text
from truespan_edge.settings.table import Table, expanded, list_of, one_of, shown

from .schema import Address, User, Web
from .services import address, check_name


def missing_login_error(web: Web) -> str | None:
    """Return a message if other machines could use the page without a login, or else None."""
    if web.users or web.listen.is_loopback:
        return None
    return (
        f"anyone who reaches {web.listen} could silence alarms; listen on 127.0.0.1, or give the plant file "
        'a login, as in web.users.NAME = { password = "${WEB_PASSWORD}", role = "operator" }'
    )


def _parse_host(value: Any) -> str:
    name = expanded(value)
    if not re.fullmatch(r"[\w.-]{1,253}(:\d{1,5})?", name, re.ASCII):
        raise ValueError(f'{shown(value)} is not NAME or NAME:PORT; write it like "plant.example.com"')
    return name.lower()


def _read_user(name: str, table: Table) -> User:
    check_name(name, table)
    if ":" in name or len(name) > 80:
        table.complain(None, "a login has at most 80 characters, and no colon")
    table.need("password", secret_text, '"${WEB_PASSWORD}"')
    password = read_secret(table, "password") or Secret(table.path, "")
    role = table.get("role", one_of(("viewer", "operator"), "role"), "viewer")
    table.finish()
    return User(password, role)


def read_web(table: Table) -> Web:
    """Read the [web] table."""
    users = table.table("users")
    for name, value in users.data.items():
        # The usual message for this mistake quotes the value, which here is probably a password.
        if not isinstance(value, dict):
            users.complain(name, 'this is not a table; write it as { password = "${WEB_PASSWORD}" }')
    web = Web(
        listen=table.get("listen", address, Address("127.0.0.1", 8080)),
        users={name: _read_user(name, user) for name, user in users.tables()},
        hosts=table.get("hosts", list_of(_parse_host)) or (),
        certificate=read_certificate(table),
    )
    if problem := missing_login_error(web):
        table.complain("listen", problem)
    table.finish()
    return web
