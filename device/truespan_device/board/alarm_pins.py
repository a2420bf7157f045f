"""Output pins that follow alarms. They work with no broker and no server."""

import os

from .. import frames
from ..config import ALARMS
from ..files import make_folder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..config import Config
    from ..core import Core


class _FilePin:
    """A pin on the unix port: a file that holds 0 or 1."""

    def __init__(self, folder: str, number: int, level: int) -> None:
        make_folder(folder)
        self.path = f"{folder}/pin{number}"
        self.value(level)

    def value(self, level: int) -> None:
        """Set the level, as `machine.Pin.value` does."""
        with open(self.path + ".new", "w") as file:
            file.write(str(level))
        os.rename(self.path + ".new", self.path)  # so that a reader never finds it empty


class _Output:
    """One pin, and the alarms that drive it."""

    def __init__(self, port: str, folder: str, number: int, active_low: bool) -> None:
        self.alarms: list[tuple[int, str]] = []  # (channel number, alarm name)
        self.idle_level = int(active_low)
        self.level = self.idle_level
        self.was_raised = False  # whether one of the alarms was raised since the last update
        if port == "unix":
            self.pin: Any = _FilePin(folder + "/state", number, self.idle_level)
        else:
            from machine import Pin

            # The level is set together with the mode, or a relay would click.
            self.pin = Pin(number, Pin.OUT, value=self.idle_level)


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

    def on_frame(self, encoded: bytes) -> None:
        """Note the alarms that a frame raises. One that clears before `update` then still gives a pulse."""
        if not self.outputs or encoded[frames.KIND_OFFSET] != frames.EVENTS:
            return
        for frame in frames.decode(encoded):
            for _, channel, alarm, change, _ in frames.unpack_events(frame):
                for output in self.outputs:
                    if change == frames.RAISED and (channel, ALARMS[alarm]) in output.alarms:
                        output.was_raised = True

    def update(self, core: "Core") -> None:
        """Set the pins from the core's alarms. Call this after each drain."""
        for output in self.outputs:
            active = output.was_raised or any(core.active(channel, alarm) for channel, alarm in output.alarms)
            output.was_raised = False
            level = output.idle_level ^ active
            if level != output.level:
                output.pin.value(level)
                output.level = level
