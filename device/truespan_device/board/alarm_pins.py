"""Output pins that follow alarms. They work with no broker and no server.

The timer's callback drives a pin from the samples, through a `Trip` for each alarm. The main loop adds what
only the core knows, such as that a sensor is stuck.
"""

import _thread
import os

from ..config import ALARMS, SENSOR
from ..files import make_folder
from .trips import MAX_DELAY_SCANS, Trip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..config import Config
    from ..core import Core
    from .sampler import Sampler

    # For each pin: its trips with their channels' numbers and their alarms, and the alarms left to the core.
    Plan = list[tuple["_Output", list[tuple[Trip, int, str]], list[tuple[int, str]]]]


class _FilePin:
    """A pin on the unix port: a file that holds 0 or 1."""

    def __init__(self, folder: str, number: int, level: int) -> None:
        make_folder(folder)
        self.path = f"{folder}/pin{number}"
        self.value(level)

    def value(self, level: int) -> None:
        """Set the level, as `machine.Pin.value` does."""
        temporary = f"{self.path}.{_thread.get_ident()}"  # The sampling thread sets it too.
        with open(temporary, "w") as file:
            file.write(str(level))
        os.rename(temporary, self.path)  # so that a reader never finds it empty


class _Output:
    """One pin, and the alarms that drive it."""

    def __init__(self, port: str, folder: str, number: int, active_low: bool) -> None:
        self.alarms: list[tuple[int, str]] = []  # (channel number, alarm name)
        self.idle_level = int(active_low)
        self.level = self.idle_level
        self.trips: list[Trip] = []
        self.alarms_of_core: list[tuple[int, str]] = []  # those that the trips do not wholly follow
        self.is_held = False  # whether one of those is active
        if port == "unix":
            self.pin: Any = _FilePin(folder + "/state", number, self.idle_level)
        else:
            from machine import Pin

            # The level is set together with the mode, or a relay would click.
            self.pin = Pin(number, Pin.OUT, value=self.idle_level)

    def drive(self) -> None:
        """Set the pin. The callback may interrupt this and change a trip, so it repeats until all agree."""
        while True:
            is_active = self.is_held
            for trip in self.trips:
                is_active |= trip.active
            level = self.idle_level ^ is_active
            if level == self.level:
                return
            self.level = level
            self.pin.value(level)
            if self.level != level:  # The callback has set the pin meanwhile, and this has undone that.
                self.level = -1


class AlarmPins:
    """All of a board's output pins. A pin is active while any of its alarms is."""

    def __init__(self, settings: "Any", config: "Config", folder: str) -> None:
        names = [channel.name for channel in config.channels]
        outputs: dict[int, _Output] = {}
        for entry in settings["outputs"]:
            pin = entry["pin"]
            channel = entry["channel"]
            if channel not in names:
                raise ValueError(f"pin {pin} follows {channel}, which is no channel; build the device again")
            if pin not in outputs:
                outputs[pin] = _Output(settings["board"], folder, pin, entry["active_low"])
            if outputs[pin].idle_level != entry["active_low"]:
                raise ValueError(f"pin {pin} is both active low and active high; choose one")
            outputs[pin].alarms += [(names.index(channel), alarm) for alarm in entry["alarms"]]
        self.outputs = list(outputs.values())

    def plan(self, config: "Config", sampler: "Sampler") -> "Plan":
        """Make a trip for each alarm, with the limits of a configuration. Nothing changes until `follow`."""
        plan = []
        for output in self.outputs:
            trips = []
            alarms_of_core = []
            for number, name in output.alarms:
                channel = config.channels[number]
                for alarm in [each for each in channel.alarms if ALARMS[each.number] == name]:
                    trip = Trip(alarm, channel, sampler.ring.columns[number], sampler.period, output.drive)
                    can_follow = (
                        not sampler.inputs[number].needs_finish and max(trip.delays) < MAX_DELAY_SCANS
                    )
                    if can_follow:
                        trips.append((trip, number, name))
                    if alarm.number == SENSOR or not can_follow:
                        alarms_of_core.append((number, name))
            plan.append((output, trips, alarms_of_core))
        return plan

    def follow(self, plan: "Plan", core: "Core", sampler: "Sampler") -> None:
        """Put a plan's trips to work. They begin in the core's state, and catch up with the ring buffer."""
        all_trips = []
        for _, trips, _ in plan:
            for trip, number, name in trips:
                trip.active = core.active(number, name)
                all_trips.append(trip)
        ring = sampler.ring
        row = ring.tail
        while row != ring.head:
            for trip in all_trips:
                trip.check(row, ring.numbers[row])
            row = (row + 1) % ring.rows
        sampler.scanner.trips = all_trips
        for output, trips, alarms_of_core in plan:
            output.trips = [trip for trip, _, _ in trips]
            output.alarms_of_core = alarms_of_core
        self.update(core)

    def update(self, core: "Core") -> None:
        """Add the core's alarms to the pins. Call this after each drain."""
        for output in self.outputs:
            is_held = False
            for channel, alarm in output.alarms_of_core:
                is_held |= core.active(channel, alarm)
            output.is_held = is_held
            output.drive()
