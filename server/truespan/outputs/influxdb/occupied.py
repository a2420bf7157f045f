"""Keeps the lines of a replay from overwriting points that InfluxDB has already, as from a live plant."""

import re
from typing import Any

import polars as pl

from .client import Client
from .lines import tag_pairs
from .replies import CannotQuery

_QUERY_SECONDS = 60
_PARTS = r"^((?:\\.|[^\\ ])+) .* (\d+)$"  # the measurement with its tags, the fields, and the time
_PIECE = re.compile(r"(?:\\.|[^\\,])+")
_FIELDS = {"reading": '"value", quality', "accuracy": "reading", "allan": "terms", "alarm": '"count"'}


def without_occupied(client: Client, lines: pl.Series, site: str) -> pl.Series:
    """Return the lines for whose series and time InfluxDB has no point.

    If InfluxDB may not be asked, all lines are returned with the tag `replayed`, which no live point has.
    """
    table = lines.str.extract_groups(_PARTS).struct.rename_fields(["head", "time"]).struct.unnest()
    table = table.with_columns(pl.col("time").cast(pl.Int64), line=lines)
    heads = {frozenset(_PIECE.findall(head)): head for head in table["head"].unique()}
    by_measurement = table.group_by(pl.col("head").str.extract(r"^(\w+)")).agg(
        start=pl.min("time"), end=pl.max("time")
    )
    occupied = []
    try:
        for measurement, start, end in by_measurement.iter_rows():
            for tags, times in _points(client, measurement, site, start, end):
                if head := heads.get(frozenset([measurement, *tag_pairs(tags)])):
                    occupied.append(pl.DataFrame({"head": head, "time": pl.Series(times, dtype=pl.Int64)}))
    except CannotQuery:
        return lines.str.replace(r"^(\w+)", "${1},replayed=true")
    if not occupied:
        return lines
    return table.join(pl.concat(occupied), on=["head", "time"], how="anti", maintain_order="left")["line"]


def _points(
    client: Client, measurement: str, site: str, start: int, end: int
) -> list[tuple[dict[str, str], list[Any]]]:
    """Return the tags and the times of each series that has points in a span."""
    where = f"site = $site AND time >= {start} AND time <= {end}"
    text = f'SELECT {_FIELDS.get(measurement, "*")} FROM "{measurement}" WHERE {where} GROUP BY *'
    found = client.query_series(text, {"site": site}, _QUERY_SECONDS)
    return [(series.get("tags", {}), [row[0] for row in series.get("values", ())]) for series in found]
