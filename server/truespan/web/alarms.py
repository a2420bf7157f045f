"""The routes that list alarms, apply an operator's actions to them, and read their journal."""

import asyncio
import itertools
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, Field

from ..alarms.kinds import alarm_exists, kind_of
from ..alarms.manager import AlarmManager
from ..live.views import AlarmList
from ..plant.shares import other_servers
from ..service.server import Server
from ..storage.journal import journal
from ..storage.store import Store, StoreUnavailable
from .guard import LoginParam
from .params import OwnShare, ServedParam, ServerParam, SpanParam, WholePlantParam
from .peers.link import NoAnswer, Request
from .peers.whole_plant import WholePlant

Result = TypeVar("Result")

MAX_SHELVING_SECONDS = 7 * 86400
_MAX_ID = 2**63 - 1  # the largest integer in SQLite

router = APIRouter(tags=["alarms"])


@dataclass
class JournalEntry:
    """One event in the life of an alarm."""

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


class AlarmKey(BaseModel):
    """Names one alarm by its kind, such as `hi`, and its channel or device."""

    alarm: str = Field(max_length=20)
    subject: str = Field(max_length=120)


class ActionRequest(BaseModel):
    """The alarms to act on, and what to write in the journal."""

    alarms: list[AlarmKey] = Field(max_length=10_000)
    who: str = Field("", max_length=80, description="If there is a login, its name is used instead.")
    note: str = Field("", max_length=500)
    seconds: float = Field(3600, gt=0, le=MAX_SHELVING_SECONDS, description="How long to shelve for.")


class RelearnRequest(BaseModel):
    """The channels that are to learn again, and what to write in the journal."""

    channels: list[Annotated[str, Field(max_length=120)]] = Field(max_length=10_000)
    who: str = Field("", max_length=80, description="If there is a login, its name is used instead.")
    note: str = Field("", max_length=500)


@dataclass
class ActionResult:
    """The number of alarms or channels that an action changed."""

    changed: int


@router.get("/alarms")
async def alarms(whole_plant: WholePlantParam) -> AlarmList:
    """Return every alarm that is not in the normal state, or that chatters."""
    return whole_plant.alarms()


@router.post("/alarms/{action}")
async def act(
    server: ServerParam,
    whole_plant: WholePlantParam,
    user: LoginParam,
    action: Literal["acknowledge", "shelve", "unshelve", "remove", "restore"],
    request: ActionRequest,
) -> ActionResult:
    """Apply an action to alarms, and answer when the change is stored.

    `remove` takes alarms out of service, and `restore` puts them back in service.
    """
    by_server: dict[int | None, list[AlarmKey]] = {}
    for key in request.alarms:
        by_server.setdefault(_other_owner(whole_plant, key), []).append(key)
    own_keys = by_server.pop(None, [])
    for key in own_keys:
        _check_exists(server, key)
    who = user.name or request.who
    duration = round(request.seconds * 1e9)

    def apply(manager: AlarmManager, now: int) -> int:
        changed = 0
        for key in own_keys:
            if manager.act(action, key.alarm, key.subject, who, now, request.note, duration):
                changed += 1
        return changed

    changed = await _commit(server, lambda: server.pipeline.change_alarms(apply, time.time_ns()))

    def passed_on(keys: list[AlarmKey]) -> ActionRequest:
        return request.model_copy(update={"alarms": keys, "who": who})

    path = f"/api/alarms/{action}"
    for key in own_keys:
        if whole_plant.link and key.subject in other_servers(server.plant):
            # Every server has an alarm of its own about one that is down. Those that can be reached follow.
            requests = (
                _pass_on(whole_plant, {share: passed_on([key])}, path) for share in whole_plant.link.peers
            )
            await asyncio.gather(*requests, return_exceptions=True)
    changed += await _pass_on(
        whole_plant, {share: passed_on(keys) for share, keys in by_server.items() if share}, path
    )
    return ActionResult(changed)


@router.post("/relearn")
async def relearn(
    server: ServerParam, whole_plant: WholePlantParam, user: LoginParam, request: RelearnRequest
) -> ActionResult:
    """Reset what was learnt about some channels, after a repair or a change of the process.

    Their next readings count as their normal behaviour. The alarms that rest on the old one are cleared.
    """
    for channel in request.channels:
        if channel not in whole_plant.plant.channels:
            raise HTTPException(404, f"there is no channel {channel!r}")
    by_server: dict[int | None, list[str]] = {}
    for channel in dict.fromkeys(request.channels):
        by_server.setdefault(whole_plant.other_owner(channel), []).append(channel)
    channels = by_server.pop(None, [])
    who = user.name or request.who
    await _commit(server, lambda: server.pipeline.relearn(channels, who, request.note, time.time_ns()))
    requests = {
        share: request.model_copy(update={"channels": names, "who": who})
        for share, names in by_server.items()
        if share
    }
    return ActionResult(len(channels) + await _pass_on(whole_plant, requests, "/api/relearn"))


def _other_owner(whole_plant: WholePlant, key: AlarmKey) -> int | None:
    if kind_of(key.alarm).is_device_alarm:
        return whole_plant.other_owner_of_device(key.subject)
    return whole_plant.other_owner(key.subject)


async def _pass_on(whole_plant: WholePlant, requests: Mapping[int, BaseModel], path: str) -> int:
    """Post each request to its server, and return how much they changed. One that fails stops no other."""
    link = whole_plant.link
    if link is None:
        return 0

    async def post(share: int, request: BaseModel) -> int | HTTPException:
        try:
            reply = await link.ask(share, Request("POST", path, body=request.model_dump_json().encode()))
        except NoAnswer as error:
            return HTTPException(503, str(error))
        answer = json.loads(reply.body)
        return answer["changed"] if reply.status == 200 else HTTPException(reply.status, answer["detail"])

    changed = 0
    for outcome in await asyncio.gather(*itertools.starmap(post, requests.items())):
        if isinstance(outcome, HTTPException):
            raise outcome
        changed += outcome
    return changed


async def _commit(server: Server, change: Callable[[], Result]) -> Result:
    try:
        return await server.receiver.run_exclusively(change)
    except StoreUnavailable as error:
        raise HTTPException(503, f"the store cannot be written: {error}") from None


def _check_exists(server: Server, key: AlarmKey) -> None:
    """Answer 404 unless the plant has this alarm, or it is left from an earlier plant file."""
    has_state = (key.alarm, key.subject) in server.live_state.alarm_snapshot.alarms
    if not has_state and not alarm_exists(server.plant, key.alarm, key.subject):
        raise HTTPException(404, f"{key.subject!r} has no alarm {key.alarm!r}")


@router.get("/journal", dependencies=[OwnShare])
def entries(
    server: ServedParam,
    span: SpanParam,
    subject: Annotated[str | None, Query(max_length=120)] = None,
    before: Annotated[int, Query(ge=0, le=_MAX_ID, description="Only entries with a lower id.")] = _MAX_ID,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
    alarm: Annotated[str | None, Query(max_length=20, description="Only this kind, such as `hi`.")] = None,
    event: Annotated[
        str | None, Query(max_length=20, description="Only this event, such as `raised`.")
    ] = None,
) -> list[JournalEntry]:
    """Return the alarm journal, with the latest entry first. Each of several servers has its own."""
    with Store(server.folder) as store:
        rows = journal(store, span, subject, before, limit, alarm, event)
    channels = server.plant.channels
    return [
        JournalEntry(
            id=entry_id,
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
        for entry_id, event in rows
    ]
