"""Notifications: each target follows the journal by its own cursor, which moves once a message is out."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable

from truespan_edge.errors import BadInput
from truespan_edge.settings.table import expanded
from truespan_edge.times import SECOND

from ..alarms import messages
from ..live.state import LiveState
from ..plant import Plant
from ..plant.outlets import PRIORITIES, Target
from ..storage.store import Store
from . import journal

Send = Callable[[str, str], bool]  # a title and a body; whether they went

_GATHER = 2 * SECOND  # how long the first event waits for the rest of its burst
_PAUSE = 10 * SECOND  # between messages,
_RESTLESS_PAUSE = 300 * SECOND  # or if they would only bring more of a flood or of chatter
_FIRST_RETRY, _LAST_RETRY = 2 * SECOND, 300 * SECOND

log = logging.getLogger("truespan")


def senders(plant: Plant) -> dict[Target, Send]:
    return {target: _sender(target) for target in plant.outlets.targets}


def _sender(target: Target) -> Send:
    import apprise  # which is slow

    logging.getLogger("apprise").propagate = False  # it quotes URLs and servers' answers
    try:
        url = expanded(target.url).strip()
    except ValueError as error:
        raise BadInput(f"{target.place}: {error}") from None
    service, outlet = apprise.Apprise.instantiate(url), apprise.Apprise()
    if service is None or not outlet.add(service):
        raise BadInput(
            f"{target.place}: apprise cannot use this URL; write it like "
            "mailtos://USER:PASSWORD@HOST?to=ADDRESS, or jsons://HOST/PATH for a webhook"
        )

    def send(title: str, body: str) -> bool:
        # A chat takes "@everyone" for a summons, unless something invisible parts it.
        title, body = (each.replace("@", "@\u200b") for each in (title, body))
        return bool(outlet.notify(body, title, body_format=apprise.NotifyFormat.TEXT))

    return send


class Notifier:
    """One target, with a `store` of its own. One that is new to the store starts at the present."""

    def __init__(self, target: Target, send: Send, present: Callable[[], LiveState], store: Store) -> None:
        self._target, self._send, self._present, self._store = target, send, present, store
        self._told: set[str]  # the nuisances that it knows of
        cursor, told = store.state("notify", target.name, (journal.newest(store), ()))
        self._keep(cursor, set(told))
        self._waiting_since: int | None = None
        self._sent = self._not_before = self._backoff = 0

    def run(self, stop: threading.Event) -> None:
        with self._store:
            while not stop.wait(0.5):
                try:
                    self.step(time.time_ns())
                except sqlite3.OperationalError:  # ingest says what is wrong with the store
                    stop.wait(5)

    def step(self, now: int) -> None:
        """Send one message, if one is due."""
        if 0 < self._not_before - now <= _LAST_RETRY:  # any more, and the clock has been set back
            return
        cursor, events = journal.after(self._store, self._cursor)
        plant, page = self._present().plant, self._present().page
        nuisances = messages.nuisances(plant, page, now)
        lines = [line for key, line in nuisances.items() if key not in self._told and self._wants(line)]
        pressing = bool(lines)
        for event in events:
            if (line := messages.of_event(plant, page, event)) and self._wants(line):
                lines.append(line)
                chatters = f"chattering/{event.alarm}/{event.channel or event.device}" in nuisances
                pressing |= not chatters and ("flood" not in nuisances or line.priority == "high")
        if lines:
            self._waiting_since = min(now, self._waiting_since or now)
            resting = not pressing and 0 <= now - self._sent < _RESTLESS_PAUSE
            if resting or now - self._waiting_since < _GATHER:
                return
            if not self._deliver(*messages.digest(plant.site.name, lines), now):
                return
        self._waiting_since = None
        if (cursor, set(nuisances)) != (self._cursor, self._told):
            self._keep(cursor, set(nuisances))

    def _wants(self, line: messages.Line) -> bool:
        return PRIORITIES.index(line.priority) >= PRIORITIES.index(self._target.priority)

    def _deliver(self, title: str, body: str, now: int) -> bool:
        if sent := self._send(title, body):
            if self._backoff:
                log.info("%s takes notifications again", self._target.place)
            self._sent, self._backoff = now, 0
        else:
            if not self._backoff:
                log.warning("%s: a notification failed; it is kept and tried again", self._target.place)
            self._backoff = min(_LAST_RETRY, 2 * self._backoff or _FIRST_RETRY)
        self._not_before = now + (self._backoff or _PAUSE)
        return sent

    def _keep(self, cursor: int, told: set[str]) -> None:
        self._cursor, self._told = cursor, told  # first, so that a full disk repeats no message
        self._store.set_state("notify", self._target.name, [cursor, sorted(told)])
