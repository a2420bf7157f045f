"""A batch of messages, and the receipt that records what became of each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from truespan_device.frames import Frame, FrameError

from ..live.devices import Health
from ..storage.records import Rejected

MAX_DETAIL_LENGTH = 300  # of the reason for a rejection, which may quote what a device sent

FrameMessage = tuple[str, bytes]  # a device's name, and a payload of one or more frames


class Report(NamedTuple):
    """A message on a device's `status` or `health` topic."""

    device: str
    leaf: str  # the last level of the topic
    payload: bytes
    arrived: int


class MessageBatch(NamedTuple):
    """Messages that are processed and committed together."""

    messages: Sequence[FrameMessage]
    reports: Sequence[Report]
    now: int
    steady: int  # the same moment by a clock that is never set, for measuring durations
    broker_connected: bool
    are_readmitted: bool = False  # the frames were set aside, so they are no repeats though they are known


class FrameId(NamedTuple):
    """What identifies a frame for good."""

    device: str
    boot: int
    number: int


@dataclass
class Receipt:
    """What has been decided about a batch's messages so far. Each stage adds to it and passes it on.

    A frame that no stage settles is not acknowledged, so its device sends it again.
    """

    devices_online: dict[str, bool] = field(default_factory=dict)  # of each device that sent anything
    health_reports: dict[str, Health] = field(default_factory=dict)  # the latest of each device
    settled: list[FrameId] = field(default_factory=list)
    rejections: list[Rejected] = field(default_factory=list)
    devices_with_rejected_frames: set[str] = field(default_factory=set)

    def settle(self, device: str, frame: Frame) -> None:
        """Note that a frame is to be acknowledged."""
        self.settled.append(FrameId(device, frame.boot, frame.number))

    def reject_frame(self, device: str, frame: Frame, error: FrameError) -> None:
        """Note that a frame can never be used. It is acknowledged, or it would block the device's outbox."""
        detail = str(error)[:MAX_DETAIL_LENGTH]
        self.rejections.append(Rejected(device, error.reason, detail, frame.encode([frame.body])))
        self.devices_with_rejected_frames.add(device)
        self.settle(device, frame)

    def reject_message(self, device: str, payload: bytes, error: FrameError) -> None:
        """Note that a message could not be read at all."""
        self.rejections.append(Rejected(device, error.reason, str(error), payload))
