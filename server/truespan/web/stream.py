"""What changes, pushed as server-sent events."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator
from typing import Any

import msgspec
from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from ..service.server import Server
from .alarms import Alarms
from .channels import links
from .params import Running

_BEAT = 2.0
_READINGS_A_SECOND = 5000  # a larger plant's are sent less often

router = APIRouter(tags=["plant"])


def _event(name: str, data: Any) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name.encode(), msgspec.json.encode(data))


@router.get(
    "/stream", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
)
async def stream(server: Running) -> StreamingResponse:
    """Events: `alarms` and `devices` (whole, when they change), `readings` (all, then those that change), and
    every 2 s `beat`, with the server's time and health. It ends when the plant file is reloaded.
    """
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(_events(server), media_type="text/event-stream", headers=headers)


async def _events(server: Server) -> AsyncIterator[bytes]:
    """A slow reader is sent less, and never builds up a queue."""
    yield b"retry: 1000\n\n"
    present, page = server.live_state, None
    sent: dict[str, Any] = {}
    version, next_readings, next_beat = -1, 0.0, 0.0
    while present is server.live_state and not server.closing:
        commit, now = server.receiver.next_commit, time.monotonic()
        wholes: dict[str, Any] = {}
        if present.alarm_snapshot is not page or now >= next_beat:
            page, wholes["alarms"] = present.alarm_snapshot, Alarms.of(present)
        if now >= next_beat:
            next_beat, wholes["devices"] = now + _BEAT, links(present)
            yield _event("beat", {"time": time.time(), "health": server.health()})
        for name, whole in wholes.items():
            if sent.get(name) != whole:
                sent[name] = whole
                yield _event(name, whole)
        if now >= next_readings:
            version, readings = present.readings(version)
            if readings:
                next_readings = now + max(0.2, len(readings) / _READINGS_A_SECOND)
                yield _event("readings", readings)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(commit.wait(), 0.25)
