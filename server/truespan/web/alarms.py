"""Routes for alarms and their journal."""

import sqlite3
import time
from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, Field

from ..alarms.kinds import alarm_exists
from ..alarms.manager import AlarmManager
from ..live.state import LiveState
from ..live.views import AlarmView
from ..storage.journal import journal
from .guard import Asker
from .params import Between, Running, reading

LONGEST_SHELVING = 7 * 86400

router = APIRouter(tags=["alarms"])


@dataclass
class Alarms:
    """`flood` is true while more than 10 alarms have been raised in the last 10 minutes."""

    alarms: list[AlarmView]
    flood: bool

    @classmethod
    def of(cls, present: LiveState) -> "Alarms":
        now = time.time_ns()
        return cls(present.alarms(now), present.alarm_snapshot.flood(now))


@dataclass
class Entry:
    id: int
    time: float
    alarm: str
    subject: str
    event: str
    value: float | None
    unit: str
    probability: float | None
    detail: str
    who: str


class Which(BaseModel):
    alarm: str = Field(max_length=20)
    subject: str = Field(max_length=120)


class Order(BaseModel):
    alarms: list[Which] = Field(max_length=10_000)
    who: str = Field("", max_length=80, description="Ignored where there is a login, which is taken instead.")
    note: str = Field("", max_length=500)
    seconds: float = Field(3600, gt=0, le=LONGEST_SHELVING, description="How long to shelve for.")


@dataclass
class Outcome:
    changed: int


@router.get("/alarms")
async def alarms(server: Running) -> Alarms:
    """Every alarm that is not normal, or that chatters."""
    return Alarms.of(server.live_state)


@router.post("/alarms/{action}")
async def act(
    server: Running,
    asker: Asker,
    action: Literal["acknowledge", "shelve", "unshelve", "remove", "restore"],
    order: Order,
) -> Outcome:
    """`remove` takes alarms out of service and `restore` puts them back. It answers after the commit."""

    for key in ((each.alarm, each.subject) for each in order.alarms):
        if not (alarm_exists(server.plant, *key) or key in server.live_state.alarm_snapshot.alarms):
            raise HTTPException(404, f"{key[1]!r} has no alarm {key[0]!r}")

    def apply(book: AlarmManager, now: int) -> int:
        lasting = round(order.seconds * 1e9)
        return sum(
            book.act(action, a.alarm, a.subject, asker.name or order.who, now, order.note, lasting)
            for a in order.alarms
        )

    try:
        return Outcome(
            await server.receiver.run_exclusively(
                lambda: server.pipeline.change_alarms(apply, time.time_ns())
            )
        )
    except sqlite3.OperationalError as error:
        raise HTTPException(503, f"the store cannot be written: {error}") from None


@router.get("/journal")
def entries(
    server: Running,
    span: Between,
    subject: Annotated[str | None, Query(max_length=120)] = None,
    before: Annotated[int, Query(ge=0, lt=1 << 63, description="An id, to page back from.")] = (1 << 63) - 1,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
) -> list[Entry]:
    """The journal, with the latest entry first."""
    with reading(server) as store:
        rows = journal(store, span, subject, before, limit)
    channels = server.plant.channels
    return [
        Entry(
            id=number,
            time=event.time / 1e9,
            alarm=event.alarm,
            subject=event.channel or event.device,
            event=event.event,
            value=event.value,
            unit=channels[event.channel].unit if event.channel in channels else "",
            probability=event.probability,
            detail=event.detail,
            who=event.who,
        )
        for number, event in rows
    ]
