"""When each channel of a scan is read. The board keeps this timetable, and the server stamps by it.

Inputs that answer at once are read together, as the scan begins. Those that must be waited for (a
multiplexer settles, an ADS1115 converts) then take turns, a slot each, in the order of the channels.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Microseconds. A slot is the wait, and an allowance for the work on either side of it.
_SWITCHING = 500
_ADS1115_SLOT = 2500
_ADS1115_MIDDLE = 1000  # of the conversion, which averages the signal, from the start of its slot


def turns(settings: "Any") -> "list[int]":
    """The channels that take turns."""
    return [
        number
        for number, source in enumerate(settings["inputs"])
        if source["kind"] == "ads1115" or (source["kind"] == "adc" and source.get("select") is not None)
    ]


def slot(settings: "Any") -> int:
    """The length of a turn in microseconds; 0 if no channel takes one."""
    kinds = {settings["inputs"][number]["kind"] for number in turns(settings)}
    return max(
        _ADS1115_SLOT if "ads1115" in kinds else 0,
        settings["mux"]["settle"] + _SWITCHING if "adc" in kinds else 0,
    )


def offsets(settings: "Any") -> "list[int]":
    """For each channel, the nanoseconds from the scan's time to its reading."""
    length, found = slot(settings), [0] * len(settings["inputs"])
    for turn, number in enumerate(turns(settings)):
        within = _ADS1115_MIDDLE if settings["inputs"][number]["kind"] == "ads1115" else length
        found[number] = 1000 * (turn * length + within)
    return found


def shortest_period(settings: "Any") -> int:
    """The least period, in nanoseconds, that has room for a scan."""
    count = len(turns(settings))
    return 1000 * (count * slot(settings) + _SWITCHING if count else 100)
