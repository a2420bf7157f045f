"""Where a channel's samples come from."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Channel, Config


class Input:
    """One channel's source. All but `finish` runs in a timer's callback, so it must be brief."""

    wait = 0  # the least microseconds from `prepare` to `read`

    def prepare(self) -> None:
        """Begin this input's turn, if it takes one."""

    def read(self, number: int) -> float:
        """The sample of that scan, or the channel's `failed`."""
        raise NotImplementedError

    def finish(self, column: "Any", start: int, stop: int) -> None:
        """Do to samples in the ring what would have allocated in the callback."""


class Adc(Input):
    """The board's own converter."""

    def __init__(self, channel: "Channel", pin: int, board: str) -> None:
        from machine import ADC, Pin

        if not 1 <= channel.bits <= 16:
            raise ValueError(f"the board's ADC gives 1 to 16 bits, not {channel.bits}")
        # An ESP32 reads only to about 1 V without its attenuator.
        self.adc = ADC(Pin(pin), atten=ADC.ATTN_11DB) if board == "esp32" else ADC(Pin(pin))
        self.shift, self.failed = 16 - channel.bits, channel.failed

    def read(self, number: int) -> float:
        try:
            code: int = self.adc.read_u16()
        except OSError:  # Wi-Fi has the ESP32's second converter
            return self.failed
        return code >> self.shift


class Multiplexed(Adc):
    """The board's converter behind an analogue multiplexer."""

    def __init__(self, channel: "Channel", pin: int, board: str, mux: "Any", select: int) -> None:
        from machine import Pin

        super().__init__(channel, pin, board)
        if not 0 <= select < 1 << len(mux["pins"]):
            raise ValueError(f"{len(mux['pins'])} select pins cannot choose input {select}")
        self.levels = [(Pin(line, Pin.OUT), select >> bit & 1) for bit, line in enumerate(mux["pins"])]
        self.wait = mux["settle"]

    def prepare(self) -> None:
        for pin, level in self.levels:
            pin.value(level)


class Function(Input):
    """A user's function. Whatever it raises, or returns that is no sample, is a bad sample."""

    def __init__(self, channel: "Channel", module: str, name: str) -> None:
        try:
            self.function = getattr(__import__(module, None, None, [name]), name)
        except (ImportError, AttributeError) as error:
            raise ValueError(f"cannot load {module}.{name}: {error}")
        self.coded, self.failed = bool(channel.bits), channel.failed

    def read(self, number: int) -> float:
        try:
            sample: float = self.function()
            if not self.coded:
                return sample * 1.0
            # An array would silently cut a code that is too wide down to a plausible one.
            return int(sample) if 0 <= sample < self.failed else self.failed
        except Exception:
            return self.failed


def connect(config: "Config", settings: "Any") -> "list[Input]":
    """An input for each channel. A driver takes up RAM only if it is used."""
    if len(settings["inputs"]) != len(config.channels):
        raise ValueError("settings.json and config.json differ in their channels; build the device again")
    board, bus = settings["board"], None
    found: list[Input] = []
    for channel, source in zip(config.channels, settings["inputs"]):
        kind = source["kind"]
        try:
            if kind == "simulated":
                from .simulated import Simulated

                found.append(Simulated(channel, source, config.period, len(found)))
            elif kind == "function":
                found.append(Function(channel, source["module"], source["function"]))
            elif kind == "ads1115":
                from . import ads1115

                bus = bus or ads1115.open_bus(settings["i2c"])
                found.append(ads1115.Ads1115(channel, source, bus))
            elif kind != "adc":
                raise ValueError(f"{kind} is not a kind of input")
            elif source.get("select") is None:
                found.append(Adc(channel, source["pin"], board))
            else:
                found.append(Multiplexed(channel, source["pin"], board, settings["mux"], source["select"]))
        except ValueError as error:
            raise ValueError(f"{channel.name}: {error}; mend its source and build the device again")
    return found
