"""Commits as much of a batch as possible when Truespan itself fails on part of it.

Such an error is ours, so no frame is set aside for it. The batch is rolled back and halved, again and again.
The parts that work are committed. The others stay unacknowledged, so their devices keep them.
"""

import contextlib
import time
from collections.abc import Callable

from truespan_device import frames

from ..storage.store import StoreUnavailable, is_damage
from .batch import FrameMessage, MessageBatch

Acknowledgements = dict[str, bytes]  # by device

_MAX_FAILURES = 32  # for one batch. If every part fails, a search would only delay the next batch.
_MAX_SEARCH_SECONDS = 5


def commit_isolating_faults(
    batch: MessageBatch,
    commit: Callable[[MessageBatch], Acknowledgements],
    report_fault: Callable[[Exception], None],
) -> Acknowledgements:
    """Commit a batch, or as much of it as can be committed. An error of the store's file is passed on."""
    acknowledgements: Acknowledgements = {}
    waiting = [batch]
    failures = 0
    began = time.monotonic()
    while waiting:
        part = waiting.pop(0)
        try:
            for device, acknowledgement in commit(part).items():
                acknowledgements[device] = acknowledgements.get(device, b"") + acknowledgement
        except Exception as error:
            if isinstance(error, StoreUnavailable) or is_damage(error):
                raise
            report_fault(error)
            failures += 1
            if failures < _MAX_FAILURES and time.monotonic() - began < _MAX_SEARCH_SECONDS:
                waiting[:0] = _halves(part)
    return acknowledgements


def _halves(batch: MessageBatch) -> list[MessageBatch]:
    """Split a batch in two, unless it is a single frame or report. Reports come first, as within a batch."""
    if len(batch.messages) == 1:
        batch = batch._replace(messages=_split_into_frames(batch.messages[0]))
    size = (len(batch.reports) + len(batch.messages)) // 2
    if not size:
        return []
    messages_in_first = max(0, size - len(batch.reports))
    first = batch._replace(reports=batch.reports[:size], messages=batch.messages[:messages_in_first])
    second = batch._replace(reports=batch.reports[size:], messages=batch.messages[messages_in_first:])
    return [first, second]


def _split_into_frames(message: FrameMessage) -> list[FrameMessage]:
    """Return a message for each frame in this one, and one for any rest that cannot be decoded."""
    device, payload = message
    pieces = []
    with contextlib.suppress(frames.FrameError):
        for frame in frames.decode(payload):
            pieces.append(frame.encode([frame.body]))
    rest = payload[sum(map(len, pieces)) :]
    if rest or not pieces:
        pieces.append(rest)
    return [(device, piece) for piece in pieces]
