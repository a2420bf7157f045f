"""The routes that describe the plant and give the latest reading of each channel."""

import functools
import time
from dataclasses import dataclass

from fastapi import APIRouter

from ..alarms.detectors.registry import DETECTORS
from ..calibrations.due import next_calibration
from ..live.state import LiveState
from ..live.views import Reading
from ..metrology import Budget, Term, combine
from ..plant import Channel, Plant
from ..plant.derived import Derived
from ..plant.references import twins_of
from ..storage.history import History, Span
from ..storage.store import Store
from .params import ChannelParam, ServedParam, WholePlantParam, store_snapshot

_ROUNDING_MARGIN_NS = 1_000_000  # a time in seconds, as a float, has lost its last digits

router = APIRouter(tags=["plant"])


@dataclass
class ChannelDescription:
    """A channel, as the plant file describes it.

    A reading that is older than `stale_after` seconds is stale. A derived channel has `inputs`
    and no device. With `changes_only`, a reading stands until the next.
    """

    name: str
    description: str
    device: str
    inputs: list[str]
    unit: str
    range: tuple[float, float]
    limits: dict[str, float]
    stale_after: float
    period: float
    changes_only: bool
    area: list[str]

    @classmethod
    def of(cls, plant: Plant, channel: Channel) -> "ChannelDescription":
        inputs = list(channel.inputs) if isinstance(channel, Derived) else []
        sampled_channels = inputs or [channel.name]
        devices = [plant.devices[plant.channels[name].device] for name in sampled_channels]
        update_interval = max(max(device.window, device.period or 0) for device in devices)
        return cls(
            name=channel.name,
            description=channel.description,
            device=channel.device,
            inputs=inputs,
            unit=channel.unit,
            range=channel.range,
            limits=channel.limits.levels if channel.limits else {},
            stale_after=2 + 3 * update_interval,
            period=min(device.period or 1 for device in devices),
            changes_only=bool(channel.changes_only),
            area=list(channel.area),
        )


@dataclass
class SiteDescription:
    """The site's settings and its channels. This is `server` K of the `servers` that share the plant."""

    name: str
    method: str
    confidence: float
    timezone: str
    server: int
    servers: int
    channels: list[ChannelDescription]


@dataclass
class ChannelDetail:
    """A channel's latest reading, with its budget and its calibration dates.

    `budget` is that of the latest good window, by all three methods. An error is the reading
    minus the true value. The reading's `score` rests on `scored_samples` samples. `findings` are
    things that are worth knowing, but are no alarm. `compared_with` names the channels that should
    read the same. If `learns` is true, the channel's alarms rest on what was learnt from its past.
    """

    reading: Reading
    budget: Budget | None
    tolerance: float | None
    calibrated: float | None
    calibration_due: float | None
    scored_samples: int
    findings: list[str]
    compared_with: list[str]
    learns: bool


@router.get("/site")
def site(server: ServedParam, whole_plant: WholePlantParam) -> SiteDescription:
    """Return the plant, as its file describes it."""
    plant = whole_plant.plant
    share, shares = server.plant.share
    return SiteDescription(
        name=plant.site.name,
        method=plant.site.method,
        confidence=plant.site.confidence,
        timezone=plant.site.timezone,
        server=share,
        servers=shares,
        channels=[ChannelDescription.of(plant, channel) for channel in plant.channels.values()],
    )


@router.get("/readings")
def readings(whole_plant: WholePlantParam) -> list[Reading]:
    """Return the latest reading of every channel."""
    return whole_plant.readings()


@router.get("/channel")
def detail(server: ServedParam, channel: ChannelParam) -> ChannelDetail:
    """Return one channel's latest reading, with each term of its budget."""
    _, [latest] = server.live_state.readings(names=[channel.name])
    with store_snapshot(server) as store:
        budget = _budget_at(store, channel, latest.time or time.time())
    return ChannelDetail(
        reading=latest,
        budget=budget,
        tolerance=channel.tolerance.at(latest.value or 0) if channel.tolerance else None,
        calibrated=channel.calibrated.timestamp() if channel.calibrated else None,
        calibration_due=_calibration_due(server.live_state, channel.name, server.live_state.plant_version),
        scored_samples=server.score(channel.name).samples,
        findings=server.findings(channel.name),
        compared_with=twins_of(server.plant.channels, channel),
        learns=any(kind.learns(server.plant, channel.name) for kind in DETECTORS),
    )


@functools.lru_cache(maxsize=1024)
def _calibration_due(live_state: LiveState, channel: str, _plant_version: int) -> float | None:
    """Return the time at which the channel needs its next calibration, if there is one.

    It is cached because the search can take seconds, and only another plant changes the answer.
    """
    due = next_calibration(live_state.plant, live_state.plant.channels[channel])
    return due.timestamp() if due else None


def _budget_at(store: Store, channel: Channel, seconds: float) -> Budget | None:
    """Return the budget of the window at this time, or None if that has no good reading."""
    history = History(store, store.series_of(channel.name))
    nanoseconds = round(seconds * 1e9)
    span = Span(nanoseconds - _ROUNDING_MARGIN_NS, nanoseconds + _ROUNDING_MARGIN_NS)
    for windows in history.windows(span):
        if not windows.good[-1]:
            continue
        series = store.series()[int(windows.series[-1])]
        sizes = windows.terms[-1].T.tolist()
        terms = [
            Term(name=term.name, source=term.source, shape=term.shape, mean=mean, sd=sd, limit=limit)
            for term, (mean, sd, limit) in zip(series.terms, sizes, strict=False)
        ]
        return combine(terms, confidence=series.confidence, coverage=series.coverage)
    return None
