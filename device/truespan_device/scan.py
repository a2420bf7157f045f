"""The timetable of a scan: when a board reads each channel within one sampling period.

The board keeps this timetable, and the server stamps each channel's samples by it. `settings` is a board's
settings.json, or at least its `inputs` and `mux`.

Inputs that answer at once are read together, as the scan begins. Others need time, because a multiplexer
settles or an ADS1115 converts. Those are read sequentially, one time slot each, in the order of the channels.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A slot is the input's wait, and an allowance for the work on either side of it.
_OVERHEAD_US = 500
_ADS1115_SLOT_US = 2500
_ADS1115_MIDPOINT_US = 1000  # from the start of the slot to the middle of the conversion, which is an average
_MIN_PERIOD_US = 100
MAX_PERIOD_NS = 86_400_000_000_000


def sequential_channels(settings: "Any") -> "list[int]":
    """Return the numbers of the channels that need a time slot of their own."""
    return [
        number
        for number, source in enumerate(settings["inputs"])
        if source["kind"] == "ads1115" or (source["kind"] == "adc" and source.get("select") is not None)
    ]


def slot_us(settings: "Any") -> int:
    """Return the length of every slot: the longest that any channel needs, or 0 if none needs one."""
    kinds = {settings["inputs"][number]["kind"] for number in sequential_channels(settings)}
    ads1115_us = _ADS1115_SLOT_US if "ads1115" in kinds else 0
    multiplexer_us = settings["mux"]["settle"] + _OVERHEAD_US if "adc" in kinds else 0
    return max(ads1115_us, multiplexer_us)


def offsets(settings: "Any") -> "list[int]":
    """Return for each channel the nanoseconds from the scan's time to its reading."""
    length_us = slot_us(settings)
    offsets_ns = [0] * len(settings["inputs"])
    for slot, number in enumerate(sequential_channels(settings)):
        is_ads1115 = settings["inputs"][number]["kind"] == "ads1115"
        within_us = _ADS1115_MIDPOINT_US if is_ads1115 else length_us
        offsets_ns[number] = 1000 * (slot * length_us + within_us)
    return offsets_ns


def shortest_period(settings: "Any") -> int:
    """Return the shortest period, in nanoseconds, that has room for a scan."""
    slots = len(sequential_channels(settings))
    if not slots:
        return 1000 * _MIN_PERIOD_US
    return 1000 * (slots * slot_us(settings) + _OVERHEAD_US)
