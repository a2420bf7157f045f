"""Writes a design as TOML lines to paste into the plant file."""

import json
import re

from ...plant.schema import Choices
from .candidates import Design


def plant_lines(design: Design, choices: Choices) -> list[str]:
    """Return the lines of a design. Each key replaces the same key in its table of the plant file."""
    channel = design.channel
    lines = []
    if design.filter:
        lines.append(_table_header("instruments", choices.filter_name))
        lines.append(f'time_constant = "{design.filter:.15g} s"')
    if choices.rates:
        lines.append(_table_header("devices", channel.device))
        lines.append(f'rate = "{design.rate:.15g} Hz"  # and no `period`')
    lines.append(_table_header("channels", channel.name))
    lines.append(f"chain = {_toml_value([instrument.name for instrument in channel.chain])}")
    converter_was_chosen = choices.adc_range is not None
    if converter_was_chosen and channel.adc:
        range_key = f", range = {_toml_value(choices.adc_range)}" if choices.adc_range else ""
        lines.append(f"adc = {{ bits = {channel.adc.bits}{range_key} }}")
    return lines


def _toml_value(value: object) -> str:
    """Write a string, or a list of strings and numbers. For these, JSON is also valid TOML."""
    return json.dumps(value, ensure_ascii=False)


def _table_header(table: str, name: str) -> str:
    key = name if re.fullmatch("[A-Za-z0-9_-]+", name) else _toml_value(name)
    return f"[{table}.{key}]"
