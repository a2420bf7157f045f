"""The decoding stage: it splits messages into frames, skips repeats, and finds each frame's configuration."""

from typing import NamedTuple

from truespan_device import frames
from truespan_device.frames import Frame, FrameError

from ..plant import Plant
from .batch import FrameId, MessageBatch, Receipt
from .layouts import Layout, Layouts
from .received import FrameLedger
from .waiting import WaitLimit


class DecodedFrame(NamedTuple):
    """A new frame of data, with the layout that says what its numbers mean."""

    frame: Frame
    layout: Layout


class DecodedBatch(NamedTuple):
    """The result of the decoding stage."""

    frames: list[DecodedFrame]
    receipt: Receipt


class Decoder:
    """Decodes batches. It also takes in the configurations that devices announce."""

    def __init__(self, plant: Plant, layouts: Layouts, ledger: FrameLedger) -> None:
        self._devices = plant.devices
        self._layouts = layouts
        self._ledger = ledger
        self._configuration_wait = WaitLimit()

    def decode(self, batch: MessageBatch, receipt: Receipt) -> DecodedBatch:
        decoded = DecodedBatch([], receipt)
        taken: set[FrameId] = set()  # A batch may hold a frame twice.
        for device, payload in batch.messages:
            try:
                if device not in self._devices:
                    raise FrameError("unknown_device", "the plant file has no such device")
                receipt.devices_online.setdefault(device, True)
                for frame in frames.decode(payload):
                    frame_id = FrameId(device, frame.boot, frame.number)
                    if self._ledger.has(frame_id) and not batch.are_readmitted:
                        receipt.settle(device, frame)
                    elif frame_id not in taken and self._take(batch, device, frame, decoded):
                        taken.add(frame_id)
            except FrameError as error:
                receipt.reject_message(device, payload, error)
        return decoded

    def _take(self, batch: MessageBatch, device: str, frame: Frame, decoded: DecodedBatch) -> bool:
        """Pass a new frame on, or settle it. Returns False if it must wait for its configuration."""
        try:
            layout = self._layouts.find(device, frame.config)
            if frame.kind == frames.CONFIG:
                if layout is None:
                    self._layouts.add_announced(device, bytes(frame.body))
                self._configuration_wait.reset(device)
                decoded.receipt.settle(device, frame)
            elif layout is not None:
                decoded.frames.append(DecodedFrame(frame, layout))
            elif self._configuration_wait.has_run_out(device, batch.steady):
                raise FrameError(
                    "unknown_configuration", f"configuration {frame.config:08x} was never announced"
                )
            else:
                return False
        except FrameError as error:
            decoded.receipt.reject_frame(device, frame, error)
        return True
