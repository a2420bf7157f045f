"""The reporting stage: it reads the devices' status and health reports, and keeps the boards' clocks."""

import logging
from collections.abc import Iterable
from typing import TypeVar

import msgspec

from truespan_device import topics
from truespan_device.frames import Frame, FrameError
from truespan_edge.times import SECOND

from ..live.devices import DeviceState, Health
from ..plant import Plant
from ..storage.state import SavedPerBoot, SavedState
from ..storage.store import Store
from .batch import MessageBatch, Receipt, Report
from .clock import Clock, ClockState

_MAX_TIME_UNCERTAINTY = 1 * SECOND  # beyond it, readings get the quality `time_uncertain`
_MAX_REPORT_BYTES = 4096
_REPORT_IS_FRESH_FOR = 30 * SECOND
_DUPLICATE_IS_REPORTED_FOR = 20 * SECOND
_BOOTS_REMEMBERED = 8
_MAX_SPARE_CLOCKS = 4096  # in memory, on top of one for each device

_SAVED_DEVICES = SavedState[DeviceState]("device", DeviceState)
_SAVED_CLOCKS = SavedPerBoot[ClockState]("clock", ClockState)

log = logging.getLogger("truespan")


class _Status(msgspec.Struct):
    """The message on a device's `status` topic, which is also its last will."""

    online: bool


Parsed = TypeVar("Parsed", _Status, Health)


def _parse(report: Report, report_type: type[Parsed]) -> Parsed:
    try:
        if len(report.payload) > _MAX_REPORT_BYTES:
            raise ValueError(f"it has over {_MAX_REPORT_BYTES} bytes")
        return msgspec.json.decode(report.payload, type=report_type)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise FrameError("report", f"its {report.leaf} report is not understood: {error}") from None


def _is_recent(time: int | None, now: int, duration: int) -> bool:
    return time is not None and now - time < duration


class DeviceTracker:
    """Keeps the state of each device, and a clock for each boot of a board. Use it inside a transaction."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant = plant
        self._store = store
        self.states = _SAVED_DEVICES.load_all(store)
        self._clocks: dict[tuple[str, int], Clock] = {}  # by device and boot
        self._unsaved_clocks: set[tuple[str, int]] = set()
        self._recent_boots: dict[str, list[int]] = {}  # of each device, the latest last
        self._duplicate_seen: dict[str, int] = {}  # by the steady clock
        self._reported: dict[str, int] = {}  # when each device last reported its health, by the same
        self._frames_ahead: dict[str, int] = {}  # of the server's clock, for each device's latest frame

    def live_health(self, device: str) -> Health | None:
        """Return a device's latest health report, unless it is sending a log."""
        health = self.states[device].health if device in self.states else None
        return health if health and not health.log else None

    def live_boot(self, device: str) -> int | None:
        health = self.live_health(device)
        return health.boot if health else None

    def log_boots(self, devices: Iterable[str]) -> dict[str, int]:
        """Return the boot of each of these devices that is sending a log."""
        reports = ((name, self.states[name].health) for name in devices if name in self.states)
        return {name: health.boot for name, health in reports if health and health.log}

    def note_difference(self, device: str, difference: str | None) -> None:
        """Record how a device's sampling differs from the plant file."""
        if difference and difference != self.states[device].difference:
            log.warning("%s has an older plant file, and gets only the new limits: %s", device, difference)
        self.states[device] = msgspec.structs.replace(self.states[device], difference=difference)

    def note_frame_ahead(self, device: str, ahead: int) -> None:
        """Record how far a frame's time is ahead of the server's. One that is behind may be a backlog."""
        self._frames_ahead[device] = max(ahead, 0)

    def read_reports(self, batch: MessageBatch) -> Receipt:
        """Apply a batch's reports, and begin its receipt."""
        receipt = Receipt()
        for report in batch.reports:
            if report.device not in self._plant.devices:
                continue  # A retained status outlives its device.
            try:
                state = self._apply(report, batch.steady, receipt)
            except FrameError as error:
                receipt.reject_message(report.device, report.payload, error)
                continue
            self.states[report.device] = state
            _SAVED_DEVICES.save(self._store, report.device, state)
            receipt.devices_online[report.device] = bool(state.online)
        return receipt

    def _apply(self, report: Report, steady: int, receipt: Receipt) -> DeviceState:
        """Return the device's state after a report."""
        state = self.states.get(report.device, DeviceState())
        if report.leaf == topics.STATUS:
            return msgspec.structs.replace(state, online=_parse(report, _Status).online)

        health = receipt.health_reports[report.device] = _parse(report, Health)
        self._reported[report.device] = steady
        refused_before = state.health.refused if state.health else None
        if health.refused and health.refused != refused_before:
            log.warning("%s refuses its new configuration: %r", report.device, health.refused)
        crystal = state.crystal
        if health.running is not None:
            clock = self._clock(report.device, health.boot)
            if clock.rate is None:
                clock.rate = crystal
            clock.add_report(health.running, report.arrived)
            crystal = clock.rate
        if health.time is None:
            clock_ahead = 0 if health.log else self._frames_ahead.get(report.device, 0)
        else:
            clock_ahead = health.time - report.arrived
        is_duplicated = not health.log and self._is_duplicated(report.device, health.boot, steady)
        if is_duplicated and not state.is_duplicated:
            log.warning("two devices send under the name %s", report.device)
        return DeviceState(
            online=True,
            health=msgspec.structs.replace(health, alarms=msgspec.UNSET),
            reported=report.arrived,
            crystal=crystal,
            reports_alarms=health.alarms is not msgspec.UNSET,
            is_duplicated=is_duplicated,
            clock_ahead=clock_ahead,
            difference=state.difference,
        )

    def _is_duplicated(self, device: str, boot: int, steady: int) -> bool:
        """Tell whether two devices share this name. The sign is a report from a boot that was replaced."""
        boots = self._recent_boots.get(device, [])
        if boot in boots[:-1]:
            self._duplicate_seen[device] = steady
        self._recent_boots[device] = [*(each for each in boots if each != boot), boot][-_BOOTS_REMEMBERED:]
        return _is_recent(self._duplicate_seen.get(device), steady, _DUPLICATE_IS_REPORTED_FOR)

    def clock_for(self, device: str, frame: Frame, steady: int) -> tuple[Clock, bool] | None:
        """Return the clock for a frame, and whether its time is uncertain. None until a report has come."""
        clock = self._clock(device, frame.boot)
        if clock.knots:
            uncertainty = max(clock.uncertainty(frame.start), clock.uncertainty(frame.end))
            return clock, uncertainty > _MAX_TIME_UNCERTAINTY

        # The frame's boot never reached the server. The next boot went on counting from where that one had
        # stopped, so its clock will do. But it does not know how long the board was without power.
        state = self.states.get(device, DeviceState())
        report_is_fresh = _is_recent(self._reported.get(device), steady, _REPORT_IS_FRESH_FOR)
        if state.health and report_is_fresh and frame.end <= state.health.started:
            clock = self._clock(device, state.health.boot)
            if clock.knots:
                return clock, True
        return None

    def save_clocks(self) -> None:
        """Save the clocks that have been used since the last call."""
        for device, boot in self._unsaved_clocks:
            clock = self._clocks[device, boot]
            if clock.knots:
                _SAVED_CLOCKS.save(self._store, device, boot, clock.state())
        self._unsaved_clocks.clear()
        if len(self._clocks) > _MAX_SPARE_CLOCKS + len(self.states):
            self._clocks.clear()

    def _clock(self, device: str, boot: int) -> Clock:
        if (device, boot) not in self._clocks:
            self._clocks[device, boot] = Clock(_SAVED_CLOCKS.load(self._store, device, boot))
        self._unsaved_clocks.add((device, boot))
        return self._clocks[device, boot]
