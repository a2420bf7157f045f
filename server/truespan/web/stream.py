"""The route that pushes changes to the page, as server-sent events."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Iterator
from typing import Any

import msgspec
from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from ..live.views import Reading
from .params import Served, ServedParam, WholePlantParam
from .peers.whole_plant import Version, WholePlant

_HEARTBEAT_SECONDS = 2.0
_POLL_SECONDS = 0.25  # the longest wait for a commit
_MIN_READINGS_INTERVAL_SECONDS = 0.2
_MAX_READINGS_PER_EVENT = 1000  # The readings of a larger plant take turns, so that no alarm waits for them.

router = APIRouter(tags=["plant"])


@router.get(
    "/stream", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
)
async def stream(server: ServedParam, whole_plant: WholePlantParam) -> StreamingResponse:
    """Send events until the server stops or reloads its plant file.

    `alarms` and `devices` hold the whole list, and are sent when it changes. `readings` holds all
    readings at first, and then those that changed. `beat` comes every 2 s, with the server's time
    and health.
    """
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(_events(server, whole_plant), media_type="text/event-stream", headers=headers)


async def _events(server: Served, whole_plant: WholePlant) -> AsyncIterator[bytes]:
    """Yield the events for one client.

    Each event is made from the present state when the client is ready for it. So a slow client
    gets fewer events, and no queue builds up.
    """
    yield b"retry: 1000\n\n"  # A browser reconnects after this many milliseconds.
    devices = server.plant.devices  # A reload makes them anew, and a calibration does not.
    client = _ClientState(server, whole_plant)
    while devices is server.plant.devices and not server.closing:
        next_commit = server.next_commit
        for event in client.due_events(time.monotonic()):
            yield event
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(next_commit.wait(), _POLL_SECONDS)


class _ClientState:
    """Remembers what one client was sent, so that it gets only what is new."""

    def __init__(self, server: Served, whole_plant: WholePlant) -> None:
        self._server = server
        self._whole_plant = whole_plant
        self._alarms_version: object = None
        self._sent_lists: dict[str, Any] = {}
        self._readings_version: Version | None = None
        self._unsent_channels: list[str] = []
        self._next_readings = 0.0
        self._next_heartbeat = 0.0

    def due_events(self, now: float) -> Iterator[bytes]:
        whole_plant = self._whole_plant
        heartbeat_is_due = now >= self._next_heartbeat
        if heartbeat_is_due:
            self._next_heartbeat = now + _HEARTBEAT_SECONDS
            yield _event("beat", {"time": time.time(), "health": self._server.health()})
        if heartbeat_is_due or whole_plant.alarms_version != self._alarms_version:
            self._alarms_version = whole_plant.alarms_version
            yield from self._event_if_changed("alarms", whole_plant.alarms())
        if heartbeat_is_due:
            yield from self._event_if_changed("devices", whole_plant.devices())
        if now >= self._next_readings and (readings := self._next_turn_of_readings()):
            self._next_readings = now + _MIN_READINGS_INTERVAL_SECONDS
            yield _event("readings", readings)

    def _next_turn_of_readings(self) -> list[Reading]:
        whole_plant = self._whole_plant
        if self._readings_version is None:
            self._readings_version, _ = whole_plant.changed_since(Version())
            return whole_plant.readings()
        if not self._unsent_channels:
            self._readings_version, self._unsent_channels = whole_plant.changed_since(self._readings_version)
        readings = whole_plant.readings(self._unsent_channels[:_MAX_READINGS_PER_EVENT])
        del self._unsent_channels[:_MAX_READINGS_PER_EVENT]
        return readings

    def _event_if_changed(self, name: str, data: Any) -> Iterator[bytes]:
        if self._sent_lists.get(name) != data:
            self._sent_lists[name] = data
            yield _event(name, data)


def _event(name: str, data: Any) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), msgspec.json.encode(data))
