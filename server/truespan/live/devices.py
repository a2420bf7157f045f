"""What is known about a device from its own reports. The fields' names are sent and stored."""

from typing import Annotated

import msgspec

Count = Annotated[int, msgspec.Meta(ge=0, le=(1 << 63) - 1)]
RunningTime = Annotated[int, msgspec.Meta(ge=0, le=10**18)]  # in ns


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


class DeviceState(msgspec.Struct):
    """The latest that is known about a device."""

    online: bool | None = None
    health: Health | None = None
    reported: int = 0  # when the health report arrived
    crystal: float | None = (
        None  # the relative error of its clock's rate, which stays the same after a restart
    )
