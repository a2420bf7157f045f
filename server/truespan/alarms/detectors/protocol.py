"""What a detector must provide, and what the server gives it to work with."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from truespan_edge.settings.table import Table

from ...plant import Plant
from ...plant.amounts import Scale
from ...storage.blocks import Block
from .latch import Latch
from .series_index import SeriesIndex, WindowBatch

# The status signals of NAMUR NE 107, from best to worst.
Status = Literal["good", "maintenance_required", "out_of_specification", "function_check", "failure"]


@dataclass(frozen=True, kw_only=True)
class AlarmKind:
    """What the rest of the server needs to know about one kind of alarm, such as `hi` or `drift`."""

    name: str
    priority: str = "medium"  # unless the plant file gives another

    # The status of a channel while the alarm is active. An alarm about the process gives none.
    status: Status | None = None

    # The subject of most alarms is a channel. The subject of a device alarm is a whole device.
    is_device_alarm: bool = False

    # True if the alarm's value is a reading. Otherwise it is the size of an error.
    value_is_reading: bool = False

    # Takes the name of a channel or device of the plant, and tells whether it has this alarm.
    applies_to: Callable[[Plant, str], bool] = lambda plant, subject: True


class AlarmCondition(NamedTuple):
    """A report that the condition of an alarm has begun or ended."""

    time: int  # ns since 1970
    alarm: str
    subject: str  # a channel, or for a device alarm a device
    active: bool
    value: float | None = None
    detail: str = ""  # a sentence for the operator
    probability: float | None = None  # that the true value is past the limit
    frame: tuple[int, int] | None = None  # the boot and number of the frame, if a device reported it

    # A device that has just started reports "normal" without knowing whether the alarm was active.
    only_if_active: bool = False


class Observations(NamedTuple):
    """What one batch of messages has brought."""

    now: int
    blocks: Sequence[Block]  # the new readings, including those of derived channels
    windows: WindowBatch | None  # their windows that are fit to be judged, or None if there are no blocks
    devices_online: Mapping[str, bool]  # for each device that sent anything; false after its last will
    broker_connected: bool


@dataclass(frozen=True)
class DetectorContext:
    """What a detector is given when it is created."""

    plant: Plant
    index: SeriesIndex

    # Takes a subject, and tells whether this detector's alarm is active for it.
    is_active: Callable[[str], bool]

    def latch(self) -> Latch:
        """Return a latch that starts in the alarm's present state, so a restart raises nothing twice."""
        return Latch([self.is_active(name) for name in self.plant.channels])


class Detector(Protocol):
    """Watches all of a plant's channels or devices for one kind of alarm."""

    def detect(self, observations: Observations, /) -> Iterable[AlarmCondition]:
        """Return the alarm's changes. It is called for every batch, and about once a second if idle."""


@dataclass(frozen=True, kw_only=True)
class DetectorKind(AlarmKind):
    """An alarm that the server detects: its meaning, its part of the plant file, and its detector."""

    create: Callable[[DetectorContext], Detector]

    # Reads the detector's keys from a channel's table. The result is in `channel.detector_settings[name]`.
    read_settings: Callable[[Table, Scale], object | None] = lambda channel, scale: None

    watches_derived_channels: bool = True
    runs_in_replay: bool = True
