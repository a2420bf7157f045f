"""What is known about a device from its own reports. The fields' names are sent and stored."""

from typing import Annotated

import msgspec

from truespan_edge.times import SECOND

from ..alarms.wording import duration

_MAX_CLOCK_DIFFERENCE = 30 * SECOND

Count = Annotated[int, msgspec.Meta(ge=0, le=(1 << 63) - 1)]
RunningTime = Annotated[int, msgspec.Meta(ge=0, le=10**18)]  # in ns
Digits = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-v]*\Z")]


class AlarmStates(msgspec.Struct):
    """A device's alarms after one of its frames. Each channel has a digit in base 32, with a bit for each."""

    frame: Count
    active: Digits
    undecided: Digits = ""  # The device has only just started, and does not know yet.


class Health(msgspec.Struct, omit_defaults=True):
    """The report that a device publishes every few seconds on its `health` topic."""

    boot: Count
    running: RunningTime | None = None  # a gateway leaves it out, because its frames carry UTC
    started: RunningTime = 0  # the running time at which this boot began
    config: Count | None = None  # the id of the configuration in use
    refused: str | None = None  # why it refuses the server's configuration
    backlog: Count | None = None  # bytes that wait to be delivered
    given_up: Count | None = None
    overruns: Count | None = None
    heap_free: Count | None = None
    kernel: str | None = None
    timer: str | None = None  # the kind that times a board's scans
    time: Count | None = None  # by a gateway's clock, in ns since 1970
    fault: str | None = None  # what is wrong with the device itself
    log: bool = False  # it sends a log, and not the present

    # None while events are on their way. A device of the first release never sends it.
    alarms: AlarmStates | msgspec.UnsetType | None = msgspec.UNSET


class DeviceState(msgspec.Struct):
    """The latest that is known about a device."""

    online: bool | None = None
    health: Health | None = None
    reported: int = 0  # when the health report arrived
    crystal: float | None = None  # the relative error of its clock's rate, which a restart does not change
    reports_alarms: bool = False
    is_duplicated: bool = False  # two devices send under its name
    clock_ahead: int = 0  # of the server's, in ns
    difference: str | None = None  # between what it samples and the plant file

    @property
    def problem(self) -> str | None:
        """What is wrong with the device, apart from its clock."""
        if self.is_duplicated:
            return "two devices send under this name; stop one, or give it a name of its own"
        health = self.health or Health(0)
        if health.fault or health.log:
            return health.fault
        if self.difference:
            is_board = health.running is not None
            return f"{self.difference}; give it {'a new build' if is_board else 'the new plant file'}"
        return health.refused and f"it refuses its configuration: {health.refused}"

    @property
    def clock_problem(self) -> str | None:
        if abs(self.clock_ahead) <= _MAX_CLOCK_DIFFERENCE:
            return None
        side = "ahead of" if self.clock_ahead > 0 else "behind"
        return f"its clock is {duration(abs(self.clock_ahead) / SECOND)} {side} the server's"
