"""[site] and [mqtt]: the plant's name, and where its parts find each other."""

import re
import unicodedata
import zoneinfo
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
from .access import SERVER
from .schema import Address, Mqtt, Site

_IN_WRITING = "\u00a0\u202f\u3000\u200c\u200d"  # spaces and joiners that ordinary text needs


def label(value: Any) -> str:
    """A name that InfluxDB can hold unaltered as a tag."""
    if not 0 < len(text(value)) <= 120 or value.endswith("\\"):
        raise ValueError("a name has 1 to 120 characters, and does not end in a backslash")
    for character in value:
        if not character.isprintable() and character not in _IN_WRITING:
            raise ValueError(f"a name cannot hold the invisible character U+{ord(character):04X}; remove it")
    return str(value)


def check_name(name: str, table: Table) -> None:
    try:
        label(name)
    except ValueError as error:
        table.complain(None, str(error))


def _method(value: Any) -> str:
    numbered = {"1": "statistical", "2": "worst_case"}
    return numbered.get(str(value)) or one_of(METHODS, "method")(str(value))


def _confidence(value: Any) -> float:
    if 50 <= number(value) < 100:
        raise ValueError(f"{value} is not a probability; did you mean {value / 100:g}?")
    return within(*CONFIDENCES)(value)


def _coverage(value: Any) -> str | float:
    named = one_of(("exact", "normal", "rough"), "coverage")
    return named(value) if isinstance(value, str) else positive(number)(value)


def timezone(value: Any) -> str:
    try:
        return zoneinfo.ZoneInfo(text(value)).key
    except (KeyError, OSError, ValueError):
        mend = suggest(str(value), sorted(zoneinfo.available_timezones()))
        raise ValueError(f"there is no time zone {shown(value)}; {mend}") from None


def read_site(table: Table) -> Site:
    site = Site(
        name=table.get("name", label, "site"),
        method=table.get("method", _method, "statistical"),
        confidence=table.get("confidence", _confidence, 0.95),
        coverage=table.get("coverage", _coverage) or "exact",
        timezone=table.get("timezone", timezone, "UTC"),
    )
    if site.coverage == "rough" and site.confidence < 0.8:
        table.complain("coverage", 'the rough K holds only from a confidence of 0.8; use "exact"')
    return site


def address(value: Any) -> Address:
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+)):(\d{1,5})", expanded(value))
    if not match or int(match[3]) > 65535:
        raise ValueError(f'{shown(value)} is not HOST:PORT; write it as "127.0.0.1:8080"')
    return Address(match[1] or match[2], int(match[3]))


def _prefix(value: Any) -> str:
    if not re.fullmatch(r"[^+#$/]+(/[^+#/]+)*", label(value)):
        raise ValueError(f'{shown(value)} is not a topic without wildcards; write it as "truespan/works"')
    return str(value)


def read_mqtt(table: Table, site: Site) -> Mqtt:
    url = table.get("url", url_of("mqtt", "mqtts"))
    listen = table.get("listen", address, Address("127.0.0.1", 1883))
    certificate = read_certificate(table)
    for key in "listen", "cert_file", "reader_password":
        if "url" in table and key in table:
            table.complain(key, f"`{key}` is for the embedded broker and `url` for your own; keep one")
    tls = url.scheme == "mqtts" if url else certificate is not None
    if "ca_file" in table and not tls and (url or "url" not in table):
        table.complain("ca_file", "it has no effect without TLS; give a `url` that starts with mqtts://")
    username, password = read_login(table, url)
    broker = Broker(
        host=url.hostname or "" if url else listen.host,
        port=url.port or (8883 if tls else 1883) if url else listen.port,
        tls=tls,
        ca_file=table.get("ca_file", expanded),
        username=username or (SERVER if password else None),
        secret=password,
    )
    composed = unicodedata.normalize("NFC", site.name)  # an accent that stands apart is no letter to \w
    slug = re.sub(r"\W+", "-", composed.casefold()).strip("-") or "site"
    prefix = table.get("prefix", _prefix, f"truespan/{slug}")
    mqtt = Mqtt(broker, prefix, "url" not in table, certificate, read_secret(table, "reader_password"))
    table.finish()
    return mqtt
