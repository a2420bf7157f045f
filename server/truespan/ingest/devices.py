"""The reporting stage: it reads the devices' status and health reports, and keeps the boards' clocks."""

import logging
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


class DeviceTracker:
    """Keeps the state of each device, and a clock for each boot of a board. Use it inside a transaction."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant = plant
        self._store = store
        self.states = _SAVED_DEVICES.load_all(store)
        self._clocks: dict[tuple[str, int], Clock] = {}  # by device and boot
        self._unsaved_clocks: set[tuple[str, int]] = set()

    def read_reports(self, batch: MessageBatch) -> Receipt:
        """Apply a batch's reports, and begin its receipt."""
        receipt = Receipt()
        for report in batch.reports:
            if report.device not in self._plant.devices:
                continue  # A retained status outlives its device.
            try:
                if batch.fault:
                    raise FrameError("report", batch.fault)
                state = self._apply(report)
            except FrameError as error:
                receipt.reject_message(report.device, report.payload, error)
                continue
            self.states[report.device] = state
            _SAVED_DEVICES.save(self._store, report.device, state)
            receipt.devices_online[report.device] = bool(state.online)
        return receipt

    def _apply(self, report: Report) -> DeviceState:
        """Return the device's state after a report."""
        state = self.states.get(report.device, DeviceState())
        if report.leaf == topics.STATUS:
            return msgspec.structs.replace(state, online=_parse(report, _Status).online)

        health = _parse(report, Health)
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
        return DeviceState(online=True, health=health, reported=report.arrived, crystal=crystal)

    def clock_for(self, device: str, frame: Frame, now: int) -> tuple[Clock, bool] | None:
        """Return the clock for a frame, and whether its time is uncertain. None until a report has come."""
        clock = self._clock(device, frame.boot)
        if clock.knots:
            uncertainty = max(clock.uncertainty(frame.start), clock.uncertainty(frame.end))
            return clock, uncertainty > _MAX_TIME_UNCERTAINTY

        # The frame's boot never reached the server. The next boot went on counting from where that one had
        # stopped, so its clock will do. But it does not know how long the board was without power.
        state = self.states.get(device, DeviceState())
        report_is_fresh = now - state.reported < _REPORT_IS_FRESH_FOR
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
