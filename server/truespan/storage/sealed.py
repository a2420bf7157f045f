"""The sealed form of a block, which stores only what cannot be worked out from the rest. It loses nothing.

The block is cut into strips of whole series, so that one channel is read without unpacking all the others.
A strip is a dictionary of named parts. Where a column nearly follows from another, its part holds how far its
bits are from that prediction. The predictions use only arithmetic that IEEE 754 defines exactly, so every
machine makes the same ones.
"""

import dataclasses
import itertools
import zlib
from collections.abc import Collection
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..budget.model import LIMIT, SD
from ..metrology.arrays import Floats, Integers, concatenated_ranges
from .blocks import Block, Readings, Terms, Windows, figures_of_readings
from .columns import Columns, Damaged
from .number_codecs import Changes, Plain, Steps, Values, bits_of, floats_of
from .rounding import BOUND_BITS, limit_ratios

_READINGS_PER_STRIP = 1 << 13
_READINGS_OF_A_LONG_WINDOW = 50  # Such windows keep all their figures, so that a trend needs no readings.
_CHECKSUM_BYTES = 4

_Parts = dict[str, Any]


class _Strip(msgspec.Struct, array_like=True):
    series: list[int]
    window_counts: list[int]  # of each series
    values: list[Values]  # of each series
    windows: dict[str, Plain | Steps | Changes]
    readings: dict[str, Plain | Steps | Changes]


_decoder = msgspec.msgpack.Decoder(list[_Strip])


def pack(block: Block) -> bytes:
    """Return the bytes of a block that is sorted by series, and has been rounded."""
    windows = block.windows
    first_windows = windows.first_of_each_series()
    strip_numbers = windows.first_readings()[first_windows] // _READINGS_PER_STRIP
    strip_starts = first_windows[np.flatnonzero(np.diff(strip_numbers, prepend=-1))]
    parts = block.split(np.diff(strip_starts, append=len(windows)).tolist())
    data = msgspec.msgpack.encode([_pack_strip(part) for part in parts])
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES) + data


def check(packed: bytes) -> None:
    """Raise `Damaged` if the bytes have changed."""
    if zlib.crc32(memoryview(packed)[_CHECKSUM_BYTES:]).to_bytes(_CHECKSUM_BYTES) != packed[:_CHECKSUM_BYTES]:
        raise Damaged("a sealed block fails its checksum")


def unpack(
    packed: bytes, *, with_readings: bool, series: Collection[int] | None = None
) -> tuple[Windows, Readings | None] | None:
    """Return the windows, and the readings if wanted, of at least these series. None if it has none."""
    check(packed)
    strips = _decoder.decode(memoryview(packed)[_CHECKSUM_BYTES:])
    wanted = [strip for strip in strips if series is None or any(each in series for each in strip.series)]
    if not wanted:
        return None
    tables = [_unpack_strip(strip, with_readings) for strip in wanted]
    readings = [each for _, each in tables if each is not None]
    return Windows.join([each for each, _ in tables]), Readings.join(readings) if with_readings else None


def _pack_strip(block: Block) -> _Strip:
    windows, readings = block.windows, block.readings
    first_windows = windows.first_of_each_series()
    window_counts = np.diff(first_windows, append=len(windows))
    reading_counts = np.add.reduceat(windows.count, first_windows)
    value_ends = itertools.pairwise([0, *reading_counts.cumsum().tolist()])
    return _Strip(
        series=windows.series[first_windows].tolist(),
        window_counts=window_counts.tolist(),
        values=[Values.of(readings.value[start:end]) for start, end in value_ends],
        windows=_pack_windows(windows, readings, window_counts),
        readings=_pack_readings(windows, readings, reading_counts),
    )


def _unpack_strip(strip: _Strip, with_readings: bool) -> tuple[Windows, Readings | None]:
    window_counts = np.array(strip.window_counts)
    columns = _unpack_windows(strip.windows, window_counts)
    columns["series"] = np.repeat(strip.series, window_counts)
    has_all_figures = "widest" in columns
    if has_all_figures and not with_readings:
        return Windows.of_named(columns), None
    readings = _unpack_readings(strip, columns)
    count = columns["count"]
    columns = _statistics_of(readings, count) | columns
    if not has_all_figures:
        is_summary = (count == 1) & (columns["start"] < columns["end"])
        columns |= figures_of_readings(readings, count, is_summary, columns["least"], columns["greatest"])
    return Windows.of_named(columns), readings


_SPECIAL_WINDOW_COLUMNS = "series", "start", "end", "count", "terms", "allan_sums", "allan_counts"
_FIGURES = "floor", "ceiling", "widest", "last", "lower", "upper"


def _pack_windows(windows: Windows, readings: Readings, window_counts: Integers) -> _Parts:
    parts: _Parts = {
        "end": Steps.of(windows.end),
        "length": Steps.of(windows.end - windows.start),
        "count": Steps.of(windows.count),
        **_pack_terms(windows.terms, window_counts),
        **_pack_allan_sums(windows.allan_sums, windows.allan_counts),
    }
    left_out = list(_SPECIAL_WINDOW_COLUMNS)
    if len(readings) < _READINGS_OF_A_LONG_WINDOW * len(windows):
        left_out += _FIGURES
        for name, column in _statistics_of(readings, windows.count).items():
            if column.tobytes() == getattr(windows, name).tobytes():
                left_out.append(name)
    return parts | _other_columns(windows, left_out)


def _unpack_windows(parts: _Parts, window_counts: Integers) -> dict[str, NDArray[Any]]:
    columns = {name: part.array() for name, part in parts.items() if not isinstance(part, Changes)}
    columns["start"] = columns["end"] - columns["length"]
    columns["terms"] = _unpack_terms(parts["terms"], columns["limit_ratios"], window_counts)
    for name in "allan_sums", "allan_counts":
        by_octave = columns[name]
        columns[name] = np.zeros((len(columns["end"]), len(by_octave)), by_octave.dtype)
        columns[name][columns["allan_rows"]] = by_octave.T
    return columns


def _other_columns(table: Columns, left_out: Collection[str]) -> _Parts:
    """Pack the columns that have no codec of their own. Those of a later release are among them."""
    names = (field.name for field in dataclasses.fields(table))
    return {name: Plain.of(getattr(table, name)) for name in names if name not in left_out}


def _statistics_of(readings: Readings, count: Integers) -> dict[str, NDArray[Any]]:
    """Predict the statistics of windows. The mean is right only where a window has one reading."""
    first = count.cumsum() - count
    value = readings.value
    return {
        "good": np.add.reduceat(~np.isnan(value), first, dtype=np.int64),
        "quality": np.maximum.reduceat(readings.quality, first),
        "least": np.fmin.reduceat(value, first) + 0.0,  # Which of two zeros is less is not defined.
        "greatest": np.fmax.reduceat(value, first) + 0.0,
        "mean": value[first],
    }


def _pack_terms(terms: Terms, window_counts: Integers) -> _Parts:
    first = window_counts.cumsum() - window_counts
    sds, limits = terms[:, SD].T.copy(), terms[:, LIMIT].T.copy()
    ratios = np.stack([limit_ratios(sd, limit, first) for sd, limit in zip(sds, limits, strict=True)], axis=1)
    bits = bits_of(terms).copy()
    bits[:, LIMIT] -= _predicted_limits(terms, ratios, window_counts)
    return {"limit_ratios": Plain.of(ratios), "terms": Changes.of(bits.reshape(len(bits), -1), window_counts)}


def _unpack_terms(part: Changes, ratios: NDArray[np.float32], window_counts: Integers) -> Terms:
    bits = part.array(window_counts).reshape(window_counts.sum(), 3, -1)
    terms = floats_of(bits)
    bits[:, LIMIT] += _predicted_limits(terms, ratios, window_counts)
    return terms


def _predicted_limits(terms: Terms, ratios: NDArray[np.float32], window_counts: Integers) -> NDArray[Any]:
    with np.errstate(all="ignore"):
        return bits_of(_finite(terms[:, SD] * ratios.repeat(window_counts, axis=0)))


def _finite(numbers: NDArray[Any]) -> NDArray[Any]:
    """Replace what is not finite by zero, because machines differ in the bits of the NaN that they make."""
    return np.where(np.isfinite(numbers), numbers, 0)


def _pack_allan_sums(sums: Floats, counts: Integers) -> _Parts:
    cells = np.flatnonzero((bits_of(sums) | counts) != 0)
    rows = np.unique(cells // sums.shape[1])
    return {
        "allan_rows": Steps.of(rows),
        "allan_sums": Plain.of(sums[rows].T),
        "allan_counts": Plain.of(counts[rows].T),
    }


def _pack_readings(windows: Windows, readings: Readings, reading_counts: Integers) -> _Parts:
    parts = _other_columns(readings, ("time", "value", "lower", "upper"))
    time_errors = readings.time - _even_times(windows.start, windows.end, windows.count)
    if time_errors.any():
        parts["time"] = Steps.of(time_errors)

    upper = bits_of(readings.upper)
    asymmetry = bits_of(-readings.lower) - upper
    # The bounds follow the terms where each reading has terms of its own.
    if len(readings) == len(windows):
        beyond_terms = upper - _predicted_bounds(windows.terms)
        if np.count_nonzero(np.diff(beyond_terms)) < np.count_nonzero(np.diff(upper)):
            table = np.stack((beyond_terms, asymmetry), axis=1)
            return parts | {"bounds_beyond_terms": Changes.of(table, reading_counts)}
    return parts | {"bounds": Changes.of(np.stack((upper, asymmetry), axis=1), reading_counts)}


def _unpack_readings(strip: _Strip, windows: dict[str, NDArray[Any]]) -> Readings:
    parts: _Parts = strip.readings
    values = [each.array() for each in strip.values]
    columns = {name: part.array() for name, part in parts.items() if not isinstance(part, Changes)}
    columns["value"] = np.concatenate(values)
    columns["time"] = columns.get("time", 0) + _even_times(windows["start"], windows["end"], windows["count"])

    bounds: Changes = parts.get("bounds") or parts["bounds_beyond_terms"]
    upper, asymmetry = bounds.array(np.array([len(each) for each in values])).T.copy()
    if "bounds_beyond_terms" in parts:
        upper += _predicted_bounds(windows["terms"])
    columns["upper"] = floats_of(upper)
    columns["lower"] = -floats_of(upper + asymmetry)
    return Readings.of_named(columns)


def _even_times(start: Integers, end: Integers, count: Integers) -> Integers:
    """Return the times of readings that are spread evenly over their windows."""
    if count.max() == 1:
        return end
    step = (end - start) / np.maximum(count - 1, 1)
    offsets = np.rint(concatenated_ranges(count) * step.repeat(count)).astype(np.int64)
    return np.asarray(np.where(count == 1, end, start).repeat(count) + offsets)


def _predicted_bounds(terms: Terms) -> Integers:
    """Return the bits of twice the combined sd, cut to as many as a rounded bound has."""
    variance = np.zeros(len(terms))
    for sd in terms[:, SD].T:  # The order of the additions must not be left to numpy.
        variance += sd.astype(float) ** 2
    spare_bits = 52 - BOUND_BITS
    return np.asarray(bits_of(_finite(2 * np.sqrt(variance))) >> spare_bits << spare_bits)
