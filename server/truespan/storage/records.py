"""The records that the store keeps beside the readings: series, alarm events and gaps."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import msgspec

from ..budget.origin import Origin
from ..budget.terms import noise_period_of
from ..plant.schema import Channel, Site

_FOR_EVER = 1 << 62  # in ns


class TermName(msgspec.Struct, frozen=True, array_like=True):
    """Describes one term of a channel's error budget."""

    name: str  # such as "accuracy"
    source: str  # such as the name of an instrument
    shape: Literal["uniform", "normal"]
    origin: Origin = Origin.DECLARED

    def __str__(self) -> str:
        return f"{self.name} ({self.source})"


class Series(msgspec.Struct, frozen=True, omit_defaults=True):
    """The meaning of a channel's stored numbers. When any of it changes, a new series starts."""

    site: str
    device: str
    channel: str
    unit: str
    period: float
    method: str
    confidence: float
    coverage: str | float
    tolerance: tuple[float, float] | None  # fixed, and relative to the reading
    terms: tuple[TermName, ...]
    changes_only: bool = False  # a reading stands until the next, however long that takes
    range: tuple[float, float] | None = None
    signal: tuple[float, float] | None = None  # the sd and the correlation time of what is measured
    noise_period: float | None = None  # how often its noise has a new, independent value, if not every period

    @classmethod
    def of(
        cls,
        site: Site,
        channel: Channel,
        period: float,
        terms: Iterable[TermName],
        inputs: Sequence[Channel] = (),
    ) -> "Series":
        """`inputs` are those of a derived channel. With only one, its readings stand as that one's do."""
        noise_period = max(map(noise_period_of, inputs or [channel]))
        return cls(
            site=site.name,
            device=channel.device,
            channel=channel.name,
            unit=channel.unit,
            period=period,
            method=site.method,
            confidence=site.confidence,
            coverage=site.coverage,
            tolerance=channel.tolerance and (channel.tolerance.fixed, channel.tolerance.relative),
            terms=tuple(terms),
            changes_only=bool((inputs[0] if len(inputs) == 1 else channel).changes_only),
            range=channel.range
            if math.isfinite(channel.range[1] - channel.range[0]) and channel.described
            else None,
            signal=(channel.signal.sd, channel.signal.correlation_time) if channel.signal else None,
            noise_period=noise_period if noise_period > 1.001 * period else None,
        )

    @property
    def hold(self) -> int:
        """The longest time for which a reading stands, in ns."""
        return _FOR_EVER if self.changes_only else round(self.period * 1e9)

    @property
    def partition(self) -> str:
        """The name under which its blocks are stored: that of its device, if it has one.

        A derived channel has its own partition. The slash keeps it apart from any device of the same name.
        """
        return self.device or f"/{self.channel}"


_series_fields = msgspec.json.Decoder(dict[str, msgspec.Raw])
_series_decoder = msgspec.json.Decoder(Series)


def decode_series(description: str | bytes) -> Series:
    """Return the series that a stored description stands for."""
    terms = _decode_terms(bytes(_series_fields.decode(description)["terms"]))
    return msgspec.structs.replace(_series_decoder.decode(description), terms=terms)


@functools.lru_cache(maxsize=4096)  # Series with equal terms share them, which saves much memory.
def _decode_terms(text: bytes) -> tuple[TermName, ...]:
    terms = msgspec.json.decode(text)
    for term in terms:
        # Store version 1 has no origin. It gave measured terms the source "measured".
        if len(term) == 3:
            is_measured = term[1].rpartition(": ")[2] == "measured"
            term.append(Origin.MEASURED if is_measured else Origin.DECLARED)
    return msgspec.convert(terms, tuple[TermName, ...])


class Event(NamedTuple):
    """An entry of the alarm journal. If it is about a whole device, its channel is empty."""

    time: int
    site: str
    device: str
    channel: str
    alarm: str
    event: str
    value: float | None = None
    detail: str = ""
    who: str = ""
    probability: float | None = None  # that the true value was past the limit
    hidden: bool = False  # the alarm was shelved or out of service, so nobody is notified
    since: int | None = None  # the start of the readings on which a health alarm rests


class Gap(NamedTuple):
    """A stretch of time for which a device's readings are missing."""

    device: str
    start: int
    end: int
    cause: str


class Rejected(NamedTuple):
    """Data that could not be used, and go into quarantine."""

    origin: str  # a device, or an output that refused them
    reason: str
    detail: str
    data: bytes
