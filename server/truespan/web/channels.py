"""Routes for the plant, its channels and its devices, as they are now."""

import functools
import time
from dataclasses import dataclass

from fastapi import APIRouter

from truespan_edge.errors import BadInput

from ..budget.require import calibration_due
from ..live.devices import DeviceState, Health
from ..live.state import LiveState
from ..live.views import Reading
from ..metrology import Budget, Term, combine
from ..plant import Channel, Plant
from ..plant.derived import Derived
from ..storage.history import History, Span
from ..storage.store import Store
from .params import Named, Running, reading

router = APIRouter(tags=["plant"])


@dataclass
class Description:
    """A reading older than `stale_after` seconds is stale. A derived channel has `inputs` and no device."""

    name: str
    description: str
    device: str
    inputs: list[str]
    unit: str
    range: tuple[float, float]
    limits: dict[str, float]
    stale_after: float

    @classmethod
    def of(cls, plant: Plant, channel: Channel) -> "Description":
        inputs = list(channel.inputs) if isinstance(channel, Derived) else []
        devices = [plant.devices[plant.channels[name].device] for name in inputs or [channel.name]]
        stale_after = 2 + 3 * max(max(device.window, device.period or 0) for device in devices)
        limits = channel.limits.levels if channel.limits else {}
        return cls(
            channel.name,
            channel.description,
            channel.device,
            inputs,
            channel.unit,
            channel.range,
            limits,
            stale_after,
        )


@dataclass
class Site:
    name: str
    method: str
    confidence: float
    timezone: str
    channels: list[Description]


@dataclass
class Detail:
    """`budget` is of the latest good window, by all three methods. Error = reading - true value."""

    reading: Reading
    budget: Budget | None
    tolerance: float | None
    calibrated: float | None
    calibration_due: float | None


@dataclass
class Link:
    """What a device last said of itself, at the time `reported`. `crystal` is its clock's error in ppm.
    `backlog` and `heap_free` are bytes, and `given_up` is how often a full outbox has dropped something.
    """

    device: str
    online: bool | None
    channels: int
    reported: float | None
    refused: str | None
    backlog: int | None
    given_up: int | None
    overruns: int | None
    heap_free: int | None
    kernel: str | None
    crystal: float | None


def links(present: LiveState) -> list[Link]:
    found = []
    for name, device in present.plant.devices.items():
        standing, offline = (
            present.devices.get(name) or DeviceState(),
            present.alarm_snapshot.alarms.get(("offline", name)),
        )
        said = standing.health or Health(0)
        found.append(
            Link(
                device=name,
                online=False if offline and offline.active else standing.online,
                channels=len(device.channels),
                reported=standing.reported / 1e9 or None,
                crystal=None if standing.crystal is None else -standing.crystal * 1e6,
                **{
                    key: getattr(said, key)
                    for key in ("refused", "backlog", "given_up", "overruns", "heap_free", "kernel")
                },
            )
        )
    return found


@router.get("/site")
def site(server: Running) -> Site:
    """The plant, as its file describes it."""
    plant, own = server.plant, server.plant.site
    channels = [Description.of(plant, channel) for channel in plant.channels.values()]
    return Site(own.name, own.method, own.confidence, own.timezone, channels)


@router.get("/readings")
def readings(server: Running) -> list[Reading]:
    """The latest reading of every channel."""
    return server.live_state.readings()[1]


@router.get("/channel")
def detail(server: Running, channel: Named) -> Detail:
    """One channel's latest reading, with its budget term by term."""
    [latest] = server.live_state.readings(names=[channel.name])[1]
    with reading(server) as store:
        budget = _latest_budget(store, channel, latest.time or time.time())
    return Detail(
        reading=latest,
        budget=budget,
        tolerance=channel.tolerance.at(latest.value or 0) if channel.tolerance else None,
        calibrated=channel.calibrated.timestamp() if channel.calibrated else None,
        calibration_due=_calibration_due(server.live_state, channel.name),
    )


@functools.lru_cache(maxsize=1024)
def _calibration_due(present: LiveState, channel: str) -> float | None:
    """The search can take seconds, and its answer changes only with the plant file."""
    try:
        due = calibration_due(present.plant, present.plant.channels[channel])
    except BadInput:  # a formula that is undefined wherever it was tried
        return None
    return due.timestamp() if due else None


def _latest_budget(store: Store, channel: Channel, at: float) -> Budget | None:
    history = History(store, store.series_of(channel.name))
    for windows in history.windows(Span(round(at * 1e9) - 1_000_000, round(at * 1e9) + 1_000_000)):
        if windows.good[-1]:
            series = store.series()[int(windows.series[-1])]
            terms = [
                Term(name=each.name, source=each.source, shape=each.shape, mean=mean, sd=sd, limit=limit)
                for each, (mean, sd, limit) in zip(series.terms, windows.terms[-1].T.tolist(), strict=False)
            ]
            return combine(terms, confidence=series.confidence, coverage=series.coverage)
    return None


@router.get("/devices")
async def devices(server: Running) -> list[Link]:
    """Each device's link, backlog and health."""
    return links(server.live_state)
