"""The demo's earlier weeks: the same process, slowed down and sampled seldom, and some calibrations."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from ..calibrations.recording import Draft
from ..metrology.arrays import Floats
from .signals import HISTORY_SECONDS

WEEKS_SECONDS = 21 * 86400  # before the demo's start
PERIOD_SECONDS = 120
_SLOWDOWN = 600


def slowed(seconds: Floats) -> Floats:
    """Return the time in the script for a time of the earlier weeks. The two meet at their end."""
    return (seconds + HISTORY_SECONDS) / _SLOWDOWN - HISTORY_SECONDS


def calibrations(start: datetime) -> Iterator[Draft]:
    """Yield entries for a transmitter that hardly drifts, and for a meter that was found reading low."""

    def draft(
        channel: str, days_ago: int, references: Floats, found: Floats, left: Floats | None = None
    ) -> Draft:
        is_pressure = channel == "drum_pressure"
        return Draft(
            channel=channel,
            date=start - timedelta(days=days_ago),
            who="Instrument shop",
            reference="Pressure calibrator PC-2" if is_pressure else "Differential pressure calibrator DP-1",
            uncertainty=0.004 if is_pressure else 0.03,
            as_found=_pairs(references, found),
            as_left=() if left is None else _pairs(references, left),
        )

    pressures = np.linspace(0, 16, 5, dtype=np.float64)
    for days_ago, drift in (870, 0.004), (688, 0.006), (505, 0.003), (323, 0.007), (140, 0.005):
        yield draft(
            "drum_pressure",
            days_ago,
            pressures,
            drift * (1 + pressures / 16),
            np.where(pressures > 4, 0.001, 0),
        )
    flows = np.linspace(3, 12, 4, dtype=np.float64)
    yield draft("steam_flow", 200, flows, 0.004 * flows)
    yield draft("steam_flow", 9, flows, -0.06 * flows, 0.003 * flows)


def _pairs(references: Floats, errors: Floats) -> list[tuple[float, float]]:
    return list(zip(references.tolist(), (references + errors).round(4).tolist(), strict=True))
