"""Finds the message that makes a batch fail, so that it does not hold up all the others.

No check can foresee everything that a well-formed frame may hold. A batch that raises an unexpected error is
rolled back and halved, again and again, until the message at fault stands alone. That one is then rejected.
"""

import contextlib
from collections.abc import Callable

from truespan_device import frames

from ..storage.store import StoreError
from .batch import MAX_DETAIL_LENGTH, FrameMessage, MessageBatch

Acknowledgements = dict[str, bytes]  # by device


def commit_isolating_faults(
    batch: MessageBatch, commit: Callable[[MessageBatch], Acknowledgements]
) -> Acknowledgements:
    """Commit a batch, or as much of it as can be committed. An error of the store is passed on."""
    try:
        return commit(batch)
    except StoreError:
        raise
    except Exception as error:
        if not batch.messages and not batch.reports:
            raise
        fault = f"it cannot be worked on ({type(error).__name__}: {error})"[:MAX_DETAIL_LENGTH]

    if len(batch.messages) == 1:
        batch = batch._replace(messages=_split_into_frames(batch.messages[0]))
    if len(batch.messages) + len(batch.reports) == 1:
        return commit(batch._replace(fault=fault))

    acknowledgements: Acknowledgements = {}
    for half in _halves(batch):
        for device, acknowledgement in commit_isolating_faults(half, commit).items():
            acknowledgements[device] = acknowledgements.get(device, b"") + acknowledgement
    return acknowledgements


def _halves(batch: MessageBatch) -> tuple[MessageBatch, MessageBatch]:
    """Split a batch in two. Reports come before frames, as they do within a batch."""
    size = (len(batch.reports) + len(batch.messages)) // 2
    messages_in_first = max(0, size - len(batch.reports))
    first = batch._replace(reports=batch.reports[:size], messages=batch.messages[:messages_in_first])
    second = batch._replace(reports=batch.reports[size:], messages=batch.messages[messages_in_first:])
    return first, second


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
