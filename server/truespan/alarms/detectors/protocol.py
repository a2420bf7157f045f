"""What a detector must provide, and what the server gives it to work with."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from truespan_edge.settings.table import Table

from ...plant import Plant
from ...plant.amounts import Scale
from ...storage.blocks import Block
from ...storage.channel_memory import ChannelMemory
from ...storage.store import Store
from .latch import Latch
from .segments import Segments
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
    device: str = ""  # the one that reported it

    # A device that has just started reports "normal" without knowing whether the alarm was active.
    only_if_active: bool = False

    since: int | None = None  # the start of the readings that are the evidence, which the trend shows


class Observations(NamedTuple):
    """What one batch of messages has brought. The detectors see its sampled channels, and then the derived.

    The block is not stored yet. A detector may change it with the functions of `alarms.revision`.
    """

    now: int
    block: Block | None  # the new readings, if there are any
    windows: WindowBatch | None  # a copy of its windows that are fit to be judged
    segments: Segments | None = None  # its samples, in pieces of one length
    devices_online: Mapping[str, bool] = {}  # for each device that sent anything; false after its last will
    broker_connected: bool = True
    derived_follow: bool = False  # the readings that will be derived from the block are still to come
    steady: int = 0  # `now` by a clock that is never set, for measuring durations


@dataclass(frozen=True)
class DetectorContext:
    """What a detector is given when it is created."""

    index: SeriesIndex
    store: Store
    memory: ChannelMemory  # for whatever the detector must still know after a restart

    # Takes a subject, and tells whether this detector's alarm is active for it.
    is_active: Callable[[str], bool]

    @property
    def plant(self) -> Plant:
        return self.index.plant

    def latch(self) -> Latch:
        """Return a latch that starts in the alarm's present state, so a restart raises nothing twice."""
        return Latch([self.is_active(name) for name in self.plant.channels])


class Detector(Protocol):
    """Watches all of a plant's channels or devices for one kind of alarm."""

    def detect(self, observations: Observations, /) -> Iterable[AlarmCondition]:
        """Return the alarm's changes. It is called for every batch, and about once a second if idle."""


@runtime_checkable
class HasFindings(Protocol):
    """A detector that can also tell things about a channel that are worth knowing, but are no fault."""

    def findings(self, channel: int, /) -> Iterable[str]:
        """Return sentences about the channel with this number. Any thread may call it."""


def is_sampled(plant: Plant, channel: str) -> bool:
    """Tell whether a device samples a channel. Otherwise it is derived."""
    return bool(plant.channels[channel].device)


@dataclass(frozen=True, kw_only=True)
class DetectorKind(AlarmKind):
    """An alarm that the server detects: its meaning, its part of the plant file, and its detector."""

    create: Callable[[DetectorContext], Detector]

    # Reads the detector's keys from a channel's table. The result is in `channel.detector_settings[name]`.
    read_settings: Callable[[Table, Scale], object | None] = lambda channel, scale: None

    # Tells whether the alarm of a channel rests on what was learnt from it. A person can reset that.
    learns: Callable[[Plant, str], bool] = lambda plant, channel: False

    watches_derived_channels: bool = True
    runs_in_replay: bool = True
