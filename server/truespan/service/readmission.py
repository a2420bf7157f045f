"""Takes in again what a server has set aside."""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

from truespan_device import frames

from ..ingest.pipeline import Pipeline
from ..outputs.registry import feed_names
from ..plant import Plant
from ..storage import feeds, quarantine
from ..storage.records import Rejected
from ..storage.store import Store


class Readmitted(NamedTuple):
    messages: int
    samples: int
    influxdb_refusals: int
    still_unusable: list[Rejected]


def readmit(plant: Plant, store: Store, advance: Callable[[int], None]) -> Readmitted:
    """Try every entry of the quarantine. Those that can be used are stored, and leave it."""
    pipeline = Pipeline(plant, store, live=False)
    messages = 0
    influxdb_refusals = 0
    still_unusable = []
    for entry_id in quarantine.entry_ids(store):
        entry = quarantine.entry(store, entry_id)
        remove = functools.partial(quarantine.remove, store, entry_id)
        if entry.reason == quarantine.INFLUXDB_REASON and feed_names(plant):
            # The entry has only the start of the request. But the store has it all, and can send it again.
            with store.transaction():
                feeds.rewind(store, feed_names(plant))
                remove()
            influxdb_refusals += 1
        elif pipeline.readmit((entry.origin, entry.data), time.time_ns(), _was_acknowledged(entry), remove):
            messages += 1
        else:
            still_unusable.append(entry._replace(data=b""))
        advance(1)
    with store.transaction():
        quarantine.shorten_gaps(store)
    pipeline.save_memory()
    return Readmitted(messages, pipeline.counts["samples"], influxdb_refusals, still_unusable)


def _was_acknowledged(entry: Rejected) -> bool:
    """A frame that could be decoded was acknowledged, unless its device was unknown."""
    try:
        return entry.reason != "unknown_device" and len(list(frames.decode(entry.data))) == 1
    except frames.FrameError:
        return False
