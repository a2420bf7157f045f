"""Brings the server's limit and sensor alarms into agreement with those of the devices.

A device sends only the changes of its alarms. A server whose folder was restored or wiped has missed some. So
a device's health report also says which alarms are active, and the server corrects its own where they differ.

A device of the first release does not report that. For it, the server checks the samples against the limits
itself, once after each start, until it knows the state of each alarm.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from truespan_device import frames, kernel_array
from truespan_device.config import ALARMS, SENSOR, Alarm, Channel
from truespan_device.core import Even
from truespan_device.limits import Limit
from truespan_edge.times import SECOND

from ..alarms.detectors.protocol import AlarmCondition
from ..alarms.kinds import alarm_exists
from ..alarms.manager import AlarmManager
from ..live.devices import Health
from ..metrology.arrays import Floats
from ..plant import Plant
from .batch import MessageBatch
from .devices import DeviceTracker
from .layouts import Layouts
from .unpack import SUMMARY, Contents, DeviceWindow

# An event that was lost on its way comes again after 10 s. A difference that lasts longer will not mend.
_DIFFERENCE_MUST_LAST = 12 * SECOND


class _Inference:
    """Works out the state of one alarm from samples, without knowing how it began.

    One copy of the alarm begins as active, and one as inactive. Once they agree, the beginning has no effect.
    """

    def __init__(self, alarm: Alarm) -> None:
        self._alarm = alarm
        self.differs_since: int | None = None
        self._restart()

    def _restart(self) -> None:
        self._copies = Limit(self._alarm, kernel_array), Limit(self._alarm, kernel_array)
        self._copies[0].active = True

    @property
    def is_active(self) -> bool | None:
        """The alarm's state, or None if the samples have not shown it yet."""
        first, second = (copy.active for copy in self._copies)
        return first if first == second else None

    def follow(self, window: DeviceWindow, row: int, channel: Channel) -> None:
        """Take the samples of one channel of a window."""
        samples = _samples_of(window, row, channel)
        edges = *self._alarm.normal, *self._alarm.clear
        if not window.has_samples and any(samples.min() <= edge <= samples.max() for edge in edges):
            self._restart()  # A summary does not say in which order its samples came.
            return
        is_sensor = self._alarm.number == SENSOR
        if not is_sensor:
            samples = samples[(channel.valid[0] <= samples) & (samples <= channel.valid[1])]
        times = Even(window.start, (window.end - window.start) // max(len(samples) - 1, 1))
        is_stuck = is_sensor and bool(window.body.status[row] & frames.STUCK)
        for copy in self._copies:
            copy.check(samples.data, times, 0, len(samples), is_stuck)


def _samples_of(window: DeviceWindow, row: int, channel: Channel) -> Floats:
    """Return a channel's samples. For a summary, its extremes stand for them."""
    body = window.body
    if window.has_samples:
        by_channel = np.frombuffer(body.samples, f"<{body.typecode}").reshape(body.channels, -1)
        return np.array(by_channel[row], float)
    summary = np.frombuffer(body.summary, SUMMARY)[row]
    return np.array([summary["least"], summary["greatest"]] if summary["good"] else [channel.bad_sample] * 2)


class _Unverified:
    """The alarms of one boot and configuration whose state the server has not confirmed yet."""

    def __init__(self, window: DeviceWindow) -> None:
        self.boot = window.boot
        self.config = window.layout.config
        self.last_number = 0
        self.inferences = {
            (row, alarm.number): _Inference(alarm)
            for row, channel in enumerate(self.config.channels)
            for alarm in channel.alarms
        }


class Reconciler:
    """Corrects the alarms that differ from their devices'. Use it inside a transaction."""

    def __init__(self, plant: Plant, devices: DeviceTracker, layouts: Layouts, alarms: AlarmManager) -> None:
        self._plant = plant
        self._devices = devices
        self._layouts = layouts
        self._alarms = alarms
        self._unverified: dict[str, _Unverified] = {}

    def reconcile(self, contents: Contents, batch: MessageBatch) -> None:
        """Call it after the batch's events have been applied."""
        for gap in contents.gaps:
            if gap.cause == frames.GAP_CAUSES[frames.EVENTS_GIVEN_UP]:
                self._unverified.pop(gap.device, None)
        self._infer(contents.windows)

        reports = contents.receipt.health_reports
        active = self._active_by_device(batch.now) if reports else {}
        for device, health in reports.items():
            if health.log:
                continue
            # Of two devices under one name, either may be the right one. So neither may clear an alarm.
            may_clear = not self._devices.states[device].is_duplicated
            if health.alarms:
                corrections = self._from_report(device, health, active.get(device, set()), batch.now)
            else:
                corrections = self._from_samples(device, health, batch)
            for correction in corrections:
                channel = self._plant.channels.get(correction.subject)
                is_own = channel is not None and channel.device == device
                is_allowed = is_own and (may_clear or correction.active)
                if is_allowed and alarm_exists(self._plant, correction.alarm, correction.subject):
                    self._alarms.correct(correction)

    def _active_by_device(self, now: int) -> dict[str, set[tuple[str, str]]]:
        active: dict[str, set[tuple[str, str]]] = {}
        for key, alarm in self._alarms.snapshot(now).alarms.items():
            if (
                alarm.active
                and alarm.alarm in ALARMS
                and (channel := self._plant.channels.get(alarm.subject))
            ):
                active.setdefault(channel.device, set()).add(key)
        return active

    def _from_report(
        self, device: str, health: Health, on_server: set[tuple[str, str]], now: int
    ) -> Iterator[AlarmCondition]:
        layout = self._layouts.find(device, health.config or 0)
        states = health.alarms
        if not states or layout is None or len(states.active) != len(layout.config.channels):
            return
        on_device = set(_alarms_in(states.active, layout.config.channels))
        undecided = set(_alarms_in(states.undecided, layout.config.channels))
        # A channel that has just been moved to this device is not among those that it samples.
        sampled = {channel.name for channel in layout.config.channels}
        on_server = {(alarm, channel) for alarm, channel in on_server if channel in sampled}
        for alarm, channel in sorted((on_device ^ on_server) - undecided):
            is_active = (alarm, channel) in on_device
            detail = f"the device reports it as {'active' if is_active else 'inactive'}"
            yield AlarmCondition(
                now, alarm, channel, is_active, detail=detail, frame=(health.boot, states.frame)
            )

    def _infer(self, windows: Sequence[DeviceWindow]) -> None:
        for window in windows:
            device = window.layout.device
            unverified = self._unverified.get(device)
            is_known = unverified and (unverified.boot, unverified.config.id) == (
                window.boot,
                window.layout.config.id,
            )
            if unverified is None or not is_known:
                state = self._devices.states.get(device)
                if not state or state.reports_alarms or window.boot != self._devices.live_boot(device):
                    continue
                unverified = self._unverified[device] = _Unverified(window)
            if window.number > unverified.last_number:
                unverified.last_number = window.number
                for (row, _), inference in unverified.inferences.items():
                    inference.follow(window, row, unverified.config.channels[row])

    def _from_samples(self, device: str, health: Health, batch: MessageBatch) -> Iterator[AlarmCondition]:
        unverified = self._unverified.get(device)
        if unverified is None or unverified.boot != health.boot:
            return
        frame = health.boot, unverified.last_number
        for (row, number), inference in list(unverified.inferences.items()):
            alarm, channel = ALARMS[number], unverified.config.channels[row].name
            is_active = inference.is_active
            if is_active is None or self._alarms.has_later_report(alarm, channel, frame):
                inference.differs_since = None
            elif is_active == self._alarms.is_active(alarm, channel):
                del unverified.inferences[row, number]
            elif inference.differs_since is None:
                inference.differs_since = batch.steady
            elif batch.steady - inference.differs_since >= _DIFFERENCE_MUST_LAST:
                del unverified.inferences[row, number]
                detail = f"the samples show that it is {'active' if is_active else 'inactive'} on the device"
                yield AlarmCondition(batch.now, alarm, channel, is_active, detail=detail, frame=frame)


def _alarms_in(digits: str, channels: Sequence[Channel]) -> Iterator[tuple[str, str]]:
    """Yield the alarm and the channel for each bit that is set. Each channel has one digit in base 32."""
    if digits.strip("0"):
        for digit, channel in zip(digits, channels, strict=False):
            bits = int(digit, 32)
            yield from ((alarm, channel.name) for number, alarm in enumerate(ALARMS) if bits >> number & 1)
