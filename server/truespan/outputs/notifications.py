"""The notification output: it tells people about alarms by mail, chat or webhook, through apprise.

Each `[notify.NAME]` table of the plant file is one target. A target follows the alarm journal with its own
cursor, which moves only after a message has been sent. So a failed message is sent later,
even after a restart.
"""

import asyncio
import functools
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from truespan_edge.errors import BadInput, run_checks
from truespan_edge.settings.table import expanded, one_of
from truespan_edge.times import SECOND

from ..alarms import messages
from ..calibrations import records
from ..calibrations.due import due_list
from ..live.state import LiveState
from ..periods.calendar import to_datetime
from ..plant import Plant
from ..plant.extensions import Sections
from ..plant.schema import PRIORITIES
from ..storage import live_events
from ..storage.records import Event
from ..storage.state import SavedState
from ..storage.store import Store, StoreError
from .protocol import OutputContext, OutputKind

Send = Callable[[str, str], bool]  # takes a title and a body, and returns whether they were sent

_BURST_WAIT = 2 * SECOND  # the first event waits this long, so that a burst becomes one message
_MESSAGE_INTERVAL = 10 * SECOND
_NUISANCE_INTERVAL = 300 * SECOND  # between messages that only bring more of a flood or of chatter
_FIRST_RETRY_DELAY = 2 * SECOND
_MAX_RETRY_DELAY = 300 * SECOND
_REMINDER_INTERVAL = 3600 * SECOND
_SECONDS_TO_WAIT_FOR_REMINDERS = 0.5
_SLOW_SECONDS = 15  # a message that takes longer is reported
_GIVE_UP_SECONDS = 60
_MAX_ABANDONED = 8  # attempts that still hang. With so many, no further one is made.
_SHUTDOWN_SECONDS = 5  # a message that is being sent gets this long to finish

log = logging.getLogger("truespan")


@dataclass(frozen=True)
class Target:
    """Someone to notify."""

    name: str
    place: str  # where its URL stands in the plant file, for error messages
    url: str = field(repr=False)  # with any ${VAR} still in it, so that only `serve` needs the variables
    priority: str  # the lowest priority that it is told about


class _Progress(NamedTuple):
    """What a target has been told so far."""

    cursor: int  # the id of the last event in the journal that has been dealt with
    nuisances: list[str]  # the keys of the floods, chatter, stale alarms and due dates that it knows of


_PROGRESS = SavedState[_Progress]("notify", _Progress)


def _parse_url(value: object) -> str:
    if not isinstance(value, str):  # The message does not quote the value, which may hold a password.
        raise ValueError("this is not text; give one URL in quotes, and a [notify.NAME] for each other one")
    return value


def read_targets(sections: Sections) -> tuple[Target, ...] | None:
    """Return the targets in the plant file, or None if it has none."""
    targets = []
    for name, table in sections["notify"].tables():
        url = table.need("url", _parse_url, '"${ALARM_URL}"')
        priority = table.get("priority", one_of(PRIORITIES, "priority"), "low")
        table.finish()
        if url is not None:
            targets.append(Target(name, table.place("url"), url, priority))
    return tuple(targets) or None


def make_sender(target: Target) -> Send:
    """Return a function that sends one message to a target. Raises BadInput if its URL cannot be used."""
    import apprise  # It is slow to import, and many plants have no targets.

    logging.getLogger("apprise").propagate = False  # Its log quotes URLs and the answers of servers.
    try:
        url = expanded(target.url).strip()
    except ValueError as error:
        raise BadInput(f"{target.place}: {error}") from None
    # Otherwise apprise sends from a pool of threads, and Python waits for those when it exits.
    asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
    service = apprise.Apprise.instantiate(url, asset)
    client = apprise.Apprise(asset=asset)
    if service is None or not client.add(service):
        raise BadInput(
            f"{target.place}: apprise cannot use this URL; write it like "
            "mailtos://USER:PASSWORD@HOST?to=ADDRESS, or jsons://HOST/PATH for a webhook"
        )

    def send(title: str, body: str) -> bool:
        title = _without_mentions(title)
        body = _without_mentions(body)
        return bool(client.notify(body, title, body_format=apprise.NotifyFormat.TEXT))

    return send


def _without_mentions(text: str) -> str:
    """Put an invisible space after each @, so that a chat does not act on "@everyone" in a user's text."""
    return text.replace("@", "@\u200b")


class Notifier:
    """Sends the messages of one target. A target that is new to the store is not told about past events."""

    def __init__(self, target: Target, send: Send, live_state: LiveState, store: Store) -> None:
        self._target = target
        self._send = send
        self._live_state = live_state
        self._store = store
        self._waiting_since: int | None = None  # when the oldest unsent line was first seen
        self._last_sent = 0
        self._next_attempt = 0
        self._retry_delay = 0
        self._sending_since: float | None = None  # by the monotonic clock
        self._attempts: list[threading.Thread] = []
        self._progress = _PROGRESS.load(store, target.name) or _Progress(live_events.newest(store), [])
        _PROGRESS.save(store, target.name, self._progress)
        self._reminded_for: tuple[Plant, int] | None = None
        # Until they are worked out, those that were sent before the start must not be forgotten.
        sent = (key for key in self._progress.nuisances if key.startswith("calibration/"))
        self._reminders = dict.fromkeys(sent, messages.Line("low", "", ""))

    @property
    def problem(self) -> str | None:
        """Why the target is not being told what it should be, or None."""
        if self._retry_delay:
            return f"{self._target.place} takes no messages; they are kept and tried again"
        sending_since = self._sending_since
        if sending_since is not None and time.monotonic() - sending_since > _SLOW_SECONDS:
            return f"{self._target.place} has not finished its answer for over {_SLOW_SECONDS} s"
        return None

    def run(self, stop: threading.Event) -> None:
        """Send messages until `stop` is set, and then close the store."""
        with self._store:
            while not stop.wait(0.5):
                try:
                    self.step(time.time_ns())
                except StoreError:  # Ingest reports what is wrong with the store.
                    stop.wait(5)

    def step(self, now: int) -> None:
        """Send one message, if one is due."""
        # A wait longer than the longest delay means that the clock has been set back.
        if 0 < self._next_attempt - now <= _MAX_RETRY_DELAY:
            return
        cursor, events = live_events.after(self._store, self._progress.cursor)
        plant = self._live_state.plant
        nuisances = messages.nuisances(plant, self._live_state.alarm_snapshot, now)
        nuisances |= self._calibration_reminders(plant, now)
        lines, urgent = self._unsent_lines(events, nuisances)
        if lines:
            self._waiting_since = min(now, self._waiting_since or now)
            in_burst = now - self._waiting_since < _BURST_WAIT
            sent_recently = 0 <= now - self._last_sent < _NUISANCE_INTERVAL
            if in_burst or (sent_recently and not urgent):
                return
            title, body = messages.digest(plant.site.name, lines)
            if not self._deliver(title, body, now):
                return
        self._waiting_since = None
        progress = _Progress(cursor, sorted(nuisances))
        if progress != self._progress:
            self._progress = progress  # This comes first, so that a full disk repeats no message.
            _PROGRESS.save(self._store, self._target.name, progress)

    def _calibration_reminders(self, plant: Plant, now: int) -> dict[str, messages.Line]:
        """They are worked out once an hour and for a new plant, in a thread so that no alarm waits."""
        occasion = plant, now // _REMINDER_INTERVAL
        is_current = (
            self._reminded_for and self._reminded_for[0] is plant and self._reminded_for[1] == occasion[1]
        )
        if not is_current:
            self._reminded_for = occasion
            book = records.entries(self._store)

            def work_out() -> None:
                reminders = messages.calibration_reminders(due_list(plant, book, to_datetime(now)))
                if self._reminded_for is occasion:
                    self._reminders = reminders

            thread = threading.Thread(target=work_out, daemon=True)
            thread.start()
            thread.join(_SECONDS_TO_WAIT_FOR_REMINDERS)
        return self._reminders

    def _unsent_lines(
        self, events: list[Event], nuisances: dict[str, messages.Line]
    ) -> tuple[list[messages.Line], bool]:
        """Return the lines to send, and whether they bring more than further chatter or further flood."""
        known = set(self._progress.nuisances)
        lines = [line for key, line in nuisances.items() if key not in known and self._wants(line)]
        urgent = bool(lines)
        for event in events:
            line = messages.describe_event(self._live_state.plant, self._live_state.alarm_snapshot, event)
            if line is None or not self._wants(line):
                continue
            lines.append(line)
            is_chatter = f"chattering/{event.alarm}/{event.channel or event.device}" in nuisances
            is_part_of_flood = "flood" in nuisances and line.priority != "high"
            if not is_chatter and not is_part_of_flood:
                urgent = True
        return lines, urgent

    def _wants(self, line: messages.Line) -> bool:
        return PRIORITIES.index(line.priority) >= PRIORITIES.index(self._target.priority)

    def _deliver(self, title: str, body: str, now: int) -> bool:
        """Try to send a message, and set the time of the next attempt. Returns whether it was sent."""
        if self._send_in_time(title, body):
            if self._retry_delay:
                log.info("%s takes notifications again", self._target.place)
            self._last_sent = now
            self._retry_delay = 0
            self._next_attempt = now + _MESSAGE_INTERVAL
            return True
        if self._retry_delay:
            self._retry_delay = min(2 * self._retry_delay, _MAX_RETRY_DELAY)
        else:
            log.warning("%s: a notification failed; it is kept and tried again", self._target.place)
            self._retry_delay = _FIRST_RETRY_DELAY
        self._next_attempt = now + self._retry_delay
        return False

    def _send_in_time(self, title: str, body: str) -> bool:
        """Send from a thread that can be abandoned. A timeout does not end an answer that keeps trickling."""
        self._attempts = [attempt for attempt in self._attempts if attempt.is_alive()]
        if len(self._attempts) >= _MAX_ABANDONED:
            return False
        results: list[bool] = []
        attempt = threading.Thread(target=lambda: results.append(self._send(title, body)), daemon=True)
        self._attempts.append(attempt)
        self._sending_since = time.monotonic()
        attempt.start()
        attempt.join(_GIVE_UP_SECONDS)
        self._sending_since = None
        return any(results)


class NotificationOutput:
    """Runs a `Notifier` for each target.

    Each gets a thread of its own. In the event loop's pool, targets that hang could leave ingest no thread.
    """

    def __init__(self, targets: tuple[Target, ...], context: OutputContext) -> None:
        self._notifiers = [
            Notifier(target, make_sender(target), context.live_state, Store(context.folder))
            for target in targets
        ]
        self._stop_threads = threading.Event()
        self._stop_requested = asyncio.Event()

    async def run(self) -> None:
        threads = [
            threading.Thread(target=notifier.run, args=[self._stop_threads], daemon=True)
            for notifier in self._notifiers
        ]
        for thread in threads:
            thread.start()
        await self._stop_requested.wait()
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        while any(thread.is_alive() for thread in threads) and time.monotonic() < deadline:
            await asyncio.sleep(0.02)

    def stop(self) -> None:
        self._stop_threads.set()
        self._stop_requested.set()

    def health(self) -> dict[str, str | None]:
        problems = [problem for notifier in self._notifiers if (problem := notifier.problem)]
        return {"notifications": ". ".join(problems) or None}


def _check_urls(targets: tuple[Target, ...]) -> None:
    run_checks(*(functools.partial(make_sender, target) for target in targets))


KIND = OutputKind[tuple[Target, ...]](
    name="notifications", read_settings=read_targets, check_settings=_check_urls, create=NotificationOutput
)
