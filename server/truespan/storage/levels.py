"""The lengths of the buckets into which windows are rolled up, and which of them a series has."""

import functools

from truespan_edge.times import SECOND

TEN_SECONDS, TWO_MINUTES, TEN_MINUTES, HOUR = (seconds * SECOND for seconds in (10, 120, 600, 3600))
LEVELS = TEN_SECONDS, TWO_MINUTES, TEN_MINUTES, HOUR  # each divides the next

_SAMPLES_WORTH_A_BUCKET = 256  # A bucket takes as much space as some 60 sealed readings.


def shortest_level(period: float, samples: int) -> int:
    """Return the shortest level that holds so many samples of this period in seconds, or else the longest."""
    return next((level for level in LEVELS if level >= round(samples * period * SECOND)), HOUR)


@functools.lru_cache(maxsize=256)
def levels_of(period: float) -> tuple[int, ...]:
    """Return the levels that are kept of a series with this period, shortest first.

    A series has the 10-minute level only if that is its finest, and store version 1 never had it. So to
    read at 10 minutes, read both the 2-minute and the 10-minute pages.
    """
    finest = shortest_level(period, _SAMPLES_WORTH_A_BUCKET)
    return tuple(level for level in LEVELS if level == finest or finest < level != TEN_MINUTES)
