"""Formats stored rows in InfluxDB's line protocol.

A field always has the same type, as InfluxDB requires. A number that is NaN or infinite is left out.
"""

import functools
import math
import re
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from ...budget.model import MEAN, SD
from ...metrology.arrays import Integers
from ...storage.blocks import QUALITY_NAMES, Block, Windows
from ...storage.feeds import Numbered
from ...storage.records import Event, Gap, Series


def _escape(text: str) -> str:
    return re.sub(r"([, =])", r"\\\1", text)


def tag_pairs(tags: Mapping[str, str]) -> list[str]:
    """Return each tag that has a value as "key=value", in the order of the keys."""
    return [f"{key}={_escape(value)}" for key, value in sorted(tags.items()) if value]


def _tags(**tags: str) -> str:
    return "".join(f",{pair}" for pair in tag_pairs(tags))


@functools.lru_cache(maxsize=1 << 16)
def _channel_tags(site: str, device: str, channel: str) -> str:
    return _tags(site=site, device=device, channel=channel)


def _series_tags(series: Series) -> str:
    return _channel_tags(series.site, series.device, series.channel)


def _repeat_tag(number: int) -> str:
    return f",repeat={number}" if number else ""


def _fields(fields: Mapping[str, float | str | None]) -> str:
    written = []
    for key, value in fields.items():
        if isinstance(value, str) and value:
            escaped = value.replace("\\", "\\\\").replace('"', '\\"').replace("\n", " ")
            written.append(f'{key}="{escaped}"')
        elif isinstance(value, int | float) and math.isfinite(value):
            written.append(f"{key}={float(value)!r}")
    return ",".join(written)


def readings(block: Block, series: Mapping[int, Series], repeats: Integers) -> pl.Series:
    """Return a line for each reading. A good one has no `quality`, which keeps the usual line short."""
    series_ids, position = np.unique(block.windows.series, return_inverse=True)
    heads = pl.Series([f"reading{_series_tags(series[number])}" for number in series_ids.tolist()])
    rows = block.readings
    table = pl.DataFrame(
        {
            "head": heads.gather(position.repeat(block.windows.count)),
            "value": rows.value,
            "true_low": rows.value - rows.upper,
            "true_high": rows.value - rows.lower,
            "quality": rows.quality,
            "time": rows.time,
        }
    )
    if repeats.any():
        tags = pl.Series([_repeat_tag(number) for number in range(repeats.max() + 1)])
        table = table.with_columns(head=pl.col("head") + tags.gather(repeats))
    fields: list[pl.Expr] = [
        pl.when(pl.col(name).is_finite()).then(pl.format(name + "={}", name))
        for name in ("value", "true_low", "true_high")
    ]
    if rows.quality.any():
        marks = {code: f'quality="{name}"' for code, name in QUALITY_NAMES.items() if code}
        fields.append(pl.col("quality").replace_strict(marks, default=None))
    joined = pl.concat_str(fields, separator=",", ignore_nulls=True)
    return table.select(pl.format("{} {} {}", "head", joined, "time")).to_series()


def summaries(
    windows: Windows, series: Mapping[int, Series], repeats: Integers, term_fields: set[str]
) -> list[str]:
    """Return the `accuracy` line and the `allan` lines of each window.

    A term whose key is not among `term_fields` gets a `term` line of its own.
    """
    lines = []
    budgets = windows.last, windows.lower, windows.upper, windows.widest, windows.terms
    columns = windows.series, windows.end, *budgets, repeats, windows.allan_sums, windows.allan_counts
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for number, time, reading, lower, upper, widest, terms, repeat, sums, counts in rows:
        each = series[number]
        tags = _series_tags(each) + _repeat_tag(repeat)
        if not math.isnan(reading):
            fields = {
                "reading": reading,
                "lower": lower,
                "upper": upper,
                "bound": widest,
                "mean": sum(terms[MEAN]),
                "sd": math.hypot(*terms[SD]),
                "tolerance": each.tolerance and each.tolerance[0] + each.tolerance[1] * abs(reading),
            }
            for term, key, sd in zip(each.terms, term_keys(each), terms[SD], strict=False):
                if key in term_fields:
                    fields[key] = sd
                elif math.isfinite(sd):
                    lines.append(f"term{tags}{_tags(term=str(term))} sd={sd!r} {time}")
            lines.append(f"accuracy{tags} {_fields(fields)} {time}")
        for octave, (total, count) in enumerate(zip(sums, counts, strict=True)):
            if count:
                allan = _fields({"sum": total, "terms": count, "deviation": math.sqrt(total / count / 2)})
                lines.append(f"allan{tags},tau={each.period * (1 << octave):.10g} {allan} {time}")
    return lines


@functools.lru_cache(maxsize=1 << 16)
def term_keys(series: Series) -> list[str]:
    return [_escape(f"sd {term}") for term in series.terms]


def events(rows: Iterable[Numbered[Event]]) -> list[str]:
    lines = []
    for _, event, repeat in rows:
        tags = _tags(
            site=event.site, device=event.device, channel=event.channel, alarm=event.alarm, event=event.event
        )
        fields = {
            "value": event.value,
            "probability": event.probability,
            "detail": event.detail,
            "who": event.who,
        }
        lines.append(f"alarm{tags}{_repeat_tag(repeat)} {_fields({'count': 1, **fields})} {event.time}")
    return lines


def gaps(rows: Iterable[Numbered[Gap]], site: str) -> list[str]:
    return [
        f"gap{_tags(site=site, device=gap.device, cause=gap.cause)}{_repeat_tag(repeat)} "
        f"seconds={(gap.end - gap.start) / 1e9!r} {gap.start}"
        for _, gap, repeat in rows
    ]
