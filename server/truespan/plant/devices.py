"""[devices.*]."""

import dataclasses
import re
from typing import Any

from truespan_device.config import MAX_CHANNELS, MAX_OCTAVES, MAX_WINDOW_SAMPLES
from truespan_edge.settings.network import host
from truespan_edge.settings.secrets import read_secret, unquoted
from truespan_edge.settings.table import Table, flag, list_of, positive, shown, text, whole

from . import units
from .alarm_settings import parse_delay
from .schema import Channel, Device, I2c, Mux, Wifi
from .services import check_name
from .sources import gpio

_PERIODS = (1e-6, 366 * 86400)
_BYTES = {"": 1, "B": 1, "kB": 10**3, "KiB": 1 << 10, "MB": 10**6, "MiB": 1 << 20}


def read_device(name: str, table: Table) -> Device:
    check_name(name, table)
    if re.search("[/+#]", name):
        table.complain(None, "a device's name is part of its topics, so it cannot hold /, + or #")
    rate, period = table.get("rate", positive(units.frequency)), table.get("period", positive(units.duration))
    if rate and period:
        table.complain("period", "give `rate` or `period`, not both")
    period = 1 / rate if rate else period
    if period and not _PERIODS[0] <= period <= _PERIODS[1]:
        table.complain("rate" if rate else "period", "sample from once a year to a million times a second")
    device = Device(
        name=name,
        period=period,
        window=table.get("window", positive(parse_delay), 1.0),
        octaves=table.get("octaves", whole(3, MAX_OCTAVES), 16),
        summaries=table.get("summaries", flag, False),
        password=read_secret(table, "password"),
        wifi=_wifi(table.table("wifi")) if "wifi" in table else None,
        ntp=table.get("ntp", host),
        spool=table.get("spool", _size),
        i2c=_i2c(table.table("i2c")) if "i2c" in table else None,
        mux=_mux(table.table("mux")) if "mux" in table else None,
    )
    table.finish()
    return device


def _size(value: Any) -> int:
    size, unit = units.split(value, '"256 KiB"')
    if not 16 << 10 <= size * _BYTES.get(unit, 0) < 1 << 30:
        raise ValueError(
            f"{shown(value)} is not a size from 16 KiB to under 1,024 MiB; use kB, KiB, MB or MiB"
        )
    return round(size * _BYTES[unit])


def _country(value: Any) -> str:
    if not re.fullmatch("[A-Za-z]{2}", text(value)):
        raise ValueError(f'{shown(value)} is not a country\'s two letters; write it like "DE"')
    return str(value).upper()


def _wifi(table: Table) -> Wifi:
    ssid = table.need("ssid", text, '"works"') or ""
    wifi = Wifi(ssid, table.get("password", unquoted, ""), table.get("country", _country))
    table.finish()
    return wifi


def _i2c(table: Table) -> I2c:
    sda, scl = table.need("sda", gpio, "4"), table.need("scl", gpio, "5")
    i2c = I2c(table.get("bus", whole(0, 1), 0), sda or 0, scl or 0)
    table.finish()
    return i2c


def _mux(table: Table) -> Mux:
    pins = table.need("pins", list_of(gpio), "[2, 3, 4]")
    if pins is not None and not 1 <= len(pins) <= 8:
        table.complain("pins", "give 1 to 8 select pins, the least significant first")
    mux = Mux(pins or tuple(range(8)), table.get("settle", units.duration, 10e-6))
    table.finish()
    return mux


def with_channels(
    devices: dict[str, Device], tables: dict[str, Table], channels: dict[str, Channel]
) -> dict[str, Device]:
    """The devices that have channels, each with its own."""
    members: dict[str, list[Channel]] = {}
    for channel in channels.values():
        members.setdefault(channel.device, []).append(channel)
    for name, device in devices.items():
        count = len(members.get(name, ()))
        samples = count * device.window / device.period if device.period else 0
        if count > MAX_CHANNELS:
            tables[name].complain(None, f"it has {count} channels; split it into devices of {MAX_CHANNELS}")
        elif "window" in tables[name] and samples > MAX_WINDOW_SAMPLES:
            tables[name].complain("window", f"a frame holds at most {MAX_WINDOW_SAMPLES} samples; shorten it")
    return {n: dataclasses.replace(d, channels=tuple(members[n])) for n, d in devices.items() if n in members}
