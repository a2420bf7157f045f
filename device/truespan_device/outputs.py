"""Pins that follow alarms, with no broker and no server."""

import os

from . import frames
from .config import ALARMS
from .files import make_folder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Config
    from .core import Core


class _FilePin:
    """The unix port's pin: a file that holds 0 or 1."""

    def __init__(self, folder: str, number: int, level: int) -> None:
        make_folder(folder)
        self.path = f"{folder}/pin{number}"
        self.value(level)

    def value(self, level: int) -> None:
        with open(self.path + ".new", "w") as file:
            file.write(str(level))
        os.rename(self.path + ".new", self.path)  # so that a reader never finds it empty


class _Output:
    def __init__(self, board: str, folder: str, number: int, active_low: bool) -> None:
        self.alarms: list[tuple[int, str]] = []
        self.idle = self.level = int(active_low)
        self.raised = False
        if board == "unix":
            self.pin: Any = _FilePin(folder + "/state", number, self.idle)
        else:
            from machine import Pin

            self.pin = Pin(number, Pin.OUT, value=self.idle)  # at once, or a relay would click


class Outputs:
    """A pin is active while any of its alarms is."""

    def __init__(self, settings: "Any", config: "Config", folder: str) -> None:
        names = [channel.name for channel in config.channels]
        pins: dict[int, _Output] = {}
        for entry in settings["outputs"]:
            pin, channel, low = entry["pin"], entry["channel"], entry["active_low"]
            if channel not in names:
                raise ValueError(f"pin {pin} follows {channel}, which is no channel; build the device again")
            if pin not in pins:
                pins[pin] = _Output(settings["board"], folder, pin, low)
            if pins[pin].idle != low:
                raise ValueError(f"pin {pin} is both active low and active high; choose one")
            pins[pin].alarms += [(names.index(channel), alarm) for alarm in entry["alarms"]]
        self.outputs = list(pins.values())

    def notice(self, message: bytes) -> None:
        """See a frame that the core emits. An alarm that is over by the next `follow` still gives a pulse."""
        if not self.outputs or message[3] != frames.EVENTS:  # the header's kind: windows are not decoded
            return
        for frame in frames.decode(message):
            for _, channel, alarm, what, _ in frames.unpack_events(frame):
                for output in self.outputs:
                    if what == frames.RAISED and (channel, ALARMS[alarm]) in output.alarms:
                        output.raised = True

    def follow(self, core: "Core") -> None:
        """Set the pins. Call it after each drain."""
        for output in self.outputs:
            active = output.raised or any(core.active(channel, alarm) for channel, alarm in output.alarms)
            output.raised = False
            if output.level != output.idle ^ active:
                output.pin.value(output.idle ^ active)
                output.level = output.idle ^ active
