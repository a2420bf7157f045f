"""Reading [site] and [mqtt], and parsing the names, time zones and addresses that they use."""

import re
import unicodedata
import zoneinfo
from dataclasses import replace
from typing import Any

from truespan_edge.broker import Broker
from truespan_edge.settings.network import read_login, url_of
from truespan_edge.settings.secrets import read_certificate, read_secret
from truespan_edge.settings.table import (
    Table,
    expanded,
    number,
    one_of,
    positive,
    shown,
    suggest,
    text,
    within,
)

from ..metrology.uncertainty.combination import METHODS
from ..metrology.uncertainty.coverage import CONFIDENCES
from .access import SERVER_LOGIN
from .schema import Address, Mqtt, Site

_ALLOWED_INVISIBLE = "\u00a0\u202f\u3000\u200c\u200d"  # spaces and joiners that ordinary text needs


def label(value: Any) -> str:
    """Parse a name, and check that InfluxDB can store it unchanged as a tag."""
    if not 0 < len(text(value)) <= 120 or value.endswith("\\"):
        raise ValueError("a name has 1 to 120 characters, and does not end in a backslash")
    for character in value:
        if not character.isprintable() and character not in _ALLOWED_INVISIBLE:
            raise ValueError(f"a name cannot hold the invisible character U+{ord(character):04X}; remove it")
    return str(value)


def check_name(name: str, table: Table) -> None:
    """Record a mistake if the name of a table is not accepted by `label`."""
    try:
        label(name)
    except ValueError as error:
        table.complain(None, str(error))


def _parse_method(value: Any) -> str:
    numbered = {"1": "statistical", "2": "worst_case"}
    return numbered.get(str(value)) or one_of(METHODS, "method")(str(value))


def _parse_confidence(value: Any) -> float:
    if 50 <= number(value) < 100:
        raise ValueError(f"{value} is not a probability; did you mean {value / 100:g}?")
    return within(*CONFIDENCES)(value)


def _parse_coverage(value: Any) -> str | float:
    if isinstance(value, str):
        return one_of(("exact", "normal", "rough"), "coverage")(value)
    return positive(number)(value)


def timezone(value: Any) -> str:
    """Parse the IANA name of a time zone, such as "Europe/Berlin"."""
    try:
        return zoneinfo.ZoneInfo(text(value)).key
    except (KeyError, OSError, ValueError):
        fix = suggest(str(value), sorted(zoneinfo.available_timezones()))
        raise ValueError(f"there is no time zone {shown(value)}; {fix}") from None


def read_site(table: Table) -> Site:
    """Read the [site] table, except for `units`. The caller must finish the table."""
    site = Site(
        name=table.get("name", label, "site"),
        method=table.get("method", _parse_method, "statistical"),
        confidence=table.get("confidence", _parse_confidence, 0.95),
        coverage=table.get("coverage", _parse_coverage) or "exact",
        timezone=table.get("timezone", timezone, "UTC"),
    )
    if site.coverage == "rough" and site.confidence < 0.8:
        table.complain("coverage", 'the rough K holds only from a confidence of 0.8; use "exact"')
    return site


def address(value: Any) -> Address:
    """Parse HOST:PORT. An IPv6 host is written in square brackets."""
    match = re.fullmatch(
        r"(?:\[(?P<ipv6>[0-9a-fA-F:]+)\]|(?P<name>[\w.-]+)):(?P<port>\d{1,5})", expanded(value)
    )
    if not match or int(match["port"]) > 65535:
        raise ValueError(f'{shown(value)} is not HOST:PORT; write it as "127.0.0.1:8080"')
    return Address(match["ipv6"] or match["name"], int(match["port"]))


def _parse_prefix(value: Any) -> str:
    if not re.fullmatch(r"[^+#$/]+(/[^+#/]+)*", label(value)):
        raise ValueError(f'{shown(value)} is not a topic without wildcards; write it as "truespan/works"')
    return str(value)


def read_mqtt(table: Table, site: Site) -> Mqtt:
    """Read the [mqtt] table. With `url` it names the user's broker, and without it the embedded one."""
    url = table.get("url", url_of("mqtt", "mqtts"))
    embedded = "url" not in table
    listen = table.get("listen", address, Address("127.0.0.1", 1883))
    certificate = read_certificate(table)
    client_ca_file = table.get("client_ca_file", expanded)
    if embedded and client_ca_file and not certificate:
        table.complain("client_ca_file", "it has no effect without TLS; give `cert_file` and `key_file`")
    for key in ("listen", "client_ca_file", "reader_password"):
        if not embedded and key in table:
            table.complain(key, f"`{key}` is for the embedded broker and `url` for your own; keep one")

    if url:
        tls = url.scheme == "mqtts"
        host = url.hostname or ""
        port = url.port or (8883 if tls else 1883)
    else:
        tls = certificate is not None
        host, port = listen
    url_has_mistake = not embedded and url is None
    for key in ("ca_file", "cert_file"):
        if key in table and not tls and not url_has_mistake:
            table.complain(key, "it has no effect without TLS; give a `url` that starts with mqtts://")

    username, password = read_login(table, url)
    broker = Broker(
        host=host,
        port=port,
        tls=tls,
        ca_file=table.get("ca_file", expanded),
        username=username or (SERVER_LOGIN if password else None),
        secret=password,
        certificate=None if embedded else certificate,
    )
    prefix = table.get("prefix", _parse_prefix, _default_prefix(site))
    reader_password = read_secret(table, "reader_password")
    table.finish()
    own_certificate = (
        replace(certificate, client_ca_file=client_ca_file) if embedded and certificate else None
    )
    return Mqtt(broker, prefix, embedded, own_certificate, reader_password)


def _default_prefix(site: Site) -> str:
    """Return a topic prefix made from the site's name. "North Works" gives "truespan/north-works"."""
    # An accent can be a separate character, which the pattern would not accept as part of a word.
    name = unicodedata.normalize("NFC", site.name).casefold()
    slug = re.sub(r"\W+", "-", name).strip("-") or "site"
    return f"truespan/{slug}"
