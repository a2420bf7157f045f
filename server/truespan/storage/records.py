"""What the store keeps besides blocks."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import msgspec

from ..budget.origin import Origin
from ..plant.schema import Channel, Site


class TermName(msgspec.Struct, frozen=True, array_like=True):
    name: str
    source: str
    shape: Literal["uniform", "normal"]
    origin: Origin = Origin.DECLARED

    def __str__(self) -> str:
        return f"{self.name} ({self.source})"


class Series(msgspec.Struct, frozen=True):
    """What a channel's stored numbers mean. When any of this changes, the channel starts a new series."""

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

    @classmethod
    def of(cls, site: Site, channel: Channel, period: float, terms: Iterable[TermName]) -> "Series":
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
        )

    @property
    def shelf(self) -> str:
        """What its blocks are filed under. A derived channel has no device, and no device has a slash."""
        return self.device or f"/{self.channel}"


class Event(NamedTuple):
    """A line of the alarm journal. One about a whole device has an empty channel."""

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
    hidden: bool = False  # shelved or out of service, so nobody is to be called


class Gap(NamedTuple):
    device: str
    start: int
    end: int
    cause: str
