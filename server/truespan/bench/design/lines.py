"""A design as lines of a plant file."""

import json
import re

from ...plant.schema import Choices
from .candidates import Design


def _text(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def _header(table: str, name: str) -> str:
    return f"[{table}.{name if re.fullmatch('[A-Za-z0-9_-]+', name) else _text(name)}]"


def _number(value: float) -> str:
    return f"{value:.15g}"


def plant_lines(design: Design, choices: Choices) -> list[str]:
    """Each key takes the place of the same key in its table."""
    channel = design.channel
    lines = []
    if design.filter:
        lines.append(_header("instruments", choices.filter_name))
        lines.append(f'time_constant = "{_number(design.filter)} s"')
    if choices.rates:
        lines.append(_header("devices", channel.device))
        lines.append(f'rate = "{_number(design.rate)} Hz"  # and no `period`')
    lines.append(_header("channels", channel.name))
    lines.append(f"chain = [{', '.join(_text(each.name) for each in channel.chain)}]")
    if choices.adc_range is not None and channel.adc:
        span = f", range = {json.dumps(choices.adc_range, ensure_ascii=False)}" * bool(choices.adc_range)
        lines.append(f"adc = {{ bits = {channel.adc.bits}{span} }}")
    return lines
