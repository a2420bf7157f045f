"""Two more forms of an export: readings as a wide table, and any export as a Parquet file."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from truespan_edge.errors import BadInput

from .export import TIME, as_csv

MAX_WIDE_CELLS = 50_000_000  # of values; a wide table is made in memory
_ROWS_PER_PIECE = 1 << 16


def wide(readings: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Return a row for each time, and for each channel its value and the two ends of its interval."""
    by_channel: dict[tuple[str, str | None], list[pl.DataFrame]] = {}
    count = 0
    for frame in readings:
        count += len(frame)
        _check_size(count)
        for (name, unit), rows in frame.partition_by("channel", "unit", as_dict=True).items():
            by_channel.setdefault((str(name), unit and str(unit)), []).append(
                rows.drop("channel", "quality", "unit")
            )

    # After a clock has been set back, a channel has the same time twice. Each then gets a row.
    repeat = pl.int_range(pl.len()).over("time").alias("repeat")
    tables = {key: pl.concat(parts).with_columns(repeat) for key, parts in by_channel.items()}
    if not tables:
        return pl.DataFrame(schema={"time": TIME})
    rows = (
        pl.concat(each.select("time", "repeat") for each in tables.values()).unique().sort("time", "repeat")
    )
    _check_size(len(rows) * len(tables))
    columns = {"time": rows["time"]}
    for (name, unit), table in tables.items():
        aligned = rows.join(table, on=["time", "repeat"], how="left", maintain_order="left")
        for column, suffix in ("value", ""), ("true_low", " true_low"), ("true_high", " true_high"):
            heading = f"{name}{suffix} [{unit}]" if unit else name + suffix
            while heading in columns:
                heading += "_"
            columns[heading] = aligned[column]
    return pl.DataFrame(columns)


def _check_size(cells: int) -> None:
    if cells > MAX_WIDE_CELLS:
        raise BadInput(
            f"a wide table has at most {MAX_WIDE_CELLS:,} values; take fewer channels or a shorter span"
        )


def wide_csv(table: pl.DataFrame) -> Iterator[str]:
    """Yield the CSV in pieces. The headings have users' text, so they are made safe like any other."""
    yield as_csv(pl.DataFrame({str(number): [heading] for number, heading in enumerate(table.columns)}))
    yield from map(as_csv, table.iter_slices(_ROWS_PER_PIECE))


def write_parquet(frames: Iterable[pl.DataFrame], path: Path) -> None:
    """Write frames with the same columns as one file, with only one of them in memory at a time."""
    with tempfile.TemporaryDirectory() as folder:
        parts = []
        for number, frame in enumerate(frames):
            parts.append(Path(folder, f"{number}.parquet"))
            frame.write_parquet(parts[-1], compression="lz4")
        try:
            with path.open("wb") as file:
                pl.scan_parquet(parts, glob=False).sink_parquet(file)
        except OSError as error:
            raise BadInput(f"{path}: the export cannot be written: {error.strerror or error}") from None
