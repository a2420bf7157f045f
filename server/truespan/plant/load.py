"""From a file to a `Plant`, or to one message with every mistake in it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from truespan_edge.errors import BadInput
from truespan_edge.settings.table import Table, list_of, text
from truespan_edge.text import open_text

from . import services
from .access import check_accounts
from .amounts import UNKNOWN_SCALE, Scale
from .channels import ChannelReader
from .conditions import check_condition_units, read_condition
from .connections import read_connection
from .derived import read_derived
from .design import read_designs
from .devices import read_device, with_channels
from .extensions import Extensions, Sections, read_output_settings
from .instruments import read_instrument
from .retention import read_retention
from .schema import Condition, Instrument, Plant
from .web import read_web

_LARGEST_FILE = 1 << 26
_MOST_SHOWN = 100
# The code page of another script is only a guess, and names are stored for good. Read as Windows-1252,
# such a word is a run of accents and signs. Comments do no harm.
_OTHER_SCRIPT = re.compile(r"^[^#\n]*?(?:[^\x00-\x7f]{4}|[ƒ\u0370-\u1fff\u2e80-\uffff])", re.MULTILINE)


def read_text(path: Path) -> str:
    try:
        with open_text(path) as file:
            source = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    if len(source) > _LARGEST_FILE:
        raise BadInput(f"{path}: a plant file has at most {_LARGEST_FILE >> 20} MiB")
    if not file.encoding.startswith("utf") and (garbled := _OTHER_SCRIPT.search(source)):
        line = source.count("\n", 0, garbled.end()) + 1
        raise BadInput(f"{path}: line {line} is in a code page that cannot be told; save the file as UTF-8")
    return source


def parse_text(source: str, origin: str, extensions: Extensions) -> Plant:
    problems: dict[str, str] = {}
    try:
        plant = read_document(Table(_toml(source, origin), "", problems), extensions)
    except RecursionError:
        raise BadInput(f"{origin}: tables or lists are nested too deeply") from None
    if plant is None or problems:
        raise mistakes(origin, problems)
    return plant


def mistakes(origin: str, problems: dict[str, str]) -> BadInput:
    """One error for all the problems, each under its key's path."""
    lines = [f"  {place}: {problem}" for place, problem in problems.items()]
    count = "1 mistake" if len(lines) == 1 else f"{len(lines)} mistakes"
    if len(lines) > _MOST_SHOWN:
        count = f"the first {_MOST_SHOWN} of its mistakes"
    return BadInput("\n".join([f"{origin}: {count}", *lines[:_MOST_SHOWN]]))


def _toml(source: str, origin: str) -> dict[str, Any]:
    try:
        return tomllib.loads(source)
    except ValueError as error:
        raise BadInput(f"{origin}: this is not TOML: {error}{_likely_slip(source, str(error))}") from None


def _likely_slip(source: str, error: str) -> str:
    found = re.search(r"at line (\d+), column \d+\)$", error)
    line = source.split("\n")[int(found[1]) - 1] if found else ""
    if "=" not in source:
        return "; if it is a log, `truespan init` makes a plant file for it"
    if re.search("[“”‘’]", line):
        return '; use straight quotes (")'
    if "\u00a0" in line:
        return "; replace the no-break spaces with plain ones"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write numbers with a decimal point"
    if re.search(r"=\s*[\d.]+\s*[A-Za-z%°]", line):
        return '; put an amount with its unit in quotes, as in "0.1 % span"'
    return ""


def read_document(root: Table, extensions: Extensions) -> Plant | None:
    """The plant, or None if it was given up for having more mistakes than will be shown."""
    site_table = root.table("site")
    site = services.read_site(site_table)
    own_units = site_table.get("units", list_of(text)) or ()
    site_table.finish()

    channel_tables = dict(root.table("channels").tables())
    formulas = {name: table for name, table in channel_tables.items() if "formula" in table}
    sampled_tables = {name: table for name, table in channel_tables.items() if name not in formulas}
    conditions = {
        n: read_condition(n, t, own_units, sampled_tables) for n, t in root.table("conditions").tables()
    }
    device_tables = dict(root.table("devices").tables())
    if "devices" not in root:  # naming them is enough where none has anything to declare
        named = (table.data.get("device") for table in sampled_tables.values())
        device_tables = {n: root.table("devices").table(n) for n in named if isinstance(n, str)}
    devices = {name: read_device(name, table) for name, table in device_tables.items()}

    datasheets = _Datasheets(root.table("instruments"), conditions)
    connections = {name: read_connection(name, table) for name, table in root.table("connections").tables()}
    reader = ChannelReader(
        devices, connections, datasheets.tables, datasheets.on, own_units, site.timezone, extensions.detectors
    )
    channels = {}
    for name, table in channel_tables.items():
        if len(root.problems) > _MOST_SHOWN:
            return None
        if name in sampled_tables:
            channels[name] = reader.read(name, table)
        services.check_name(name, table)
    check_condition_units(root.table("conditions"), conditions, channels)
    every = channels | read_derived(root, formulas, channels, own_units, extensions.detectors)

    sections = Sections(root)
    mqtt = sections["mqtt"]
    output_settings = read_output_settings(extensions.outputs, sections)
    plant = Plant(
        site=site,
        mqtt=services.read_mqtt(mqtt, site),
        web=read_web(root.table("web")),
        retention=read_retention(root.table("store")),
        output_settings=output_settings,
        conditions=conditions,
        devices=with_channels(devices, device_tables, channels),
        channels={name: every[name] for name in channel_tables if name in every},
        designs=read_designs(root, channels, reader, datasheets.on),
    )
    check_accounts(plant, mqtt, device_tables)
    root.finish()
    if not channels and not root.problems:
        root.complain("channels", "there are none; add [channels.NAME] with device, unit, range and chain")
    return plant


class _Datasheets:
    """Reads an instrument once for each scale that it is used on."""

    def __init__(self, instruments: Table, conditions: dict[str, Condition]) -> None:
        self.tables = dict(instruments.tables())
        self._conditions = conditions
        self._read: dict[tuple[str, Scale], Instrument] = {}
        for name, table in self.tables.items():
            read_instrument(name, table, UNKNOWN_SCALE, conditions)

    def on(self, name: str, scale: Scale, channel_path: str) -> Instrument:
        if (name, scale) not in self._read:
            table = self.tables[name]
            here = Table(table.data, table.path, {})
            self._read[name, scale] = read_instrument(name, here, scale, self._conditions)
            for place, problem in here.problems.items():
                table.problems.setdefault(place, f"{problem} (in the chain of {channel_path})")
        return self._read[name, scale]
