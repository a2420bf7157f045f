"""The alarms about a channel itself, judged on the windows that are stored."""

from collections.abc import Callable, Sequence

from ..plant import Plant
from ..storage.blocks import Block, Windows
from ..storage.store import Store
from .detectors.accuracy import Accuracy
from .detectors.drift import Drift
from .detectors.noise import Noise
from .exceedance import ExceedanceProbability
from .latch import Latch
from .manager import AlarmCondition
from .series_index import SeriesIndex


class HealthMonitor:
    """`active` tells whether an alarm of a channel is raised. That is all that it needs after a restart."""

    def __init__(self, plant: Plant, store: Store, active: Callable[[str, str], bool]) -> None:
        def latch(alarm: str) -> Latch:
            return Latch([active(alarm, name) for name in plant.channels])

        self._roster = roster = SeriesIndex(plant, store)
        self._accuracy, self._noise = Accuracy(roster, latch("accuracy")), Noise(roster, latch("noise"))
        self._drift, self._doubt = Drift(roster, latch("drift")), ExceedanceProbability(roster)

    def judge(self, blocks: Sequence[Block]) -> list[AlarmCondition]:
        """What begins or ends in these new blocks, which are in the store already."""
        if not blocks:
            return []
        seen = self._roster.see(Windows.join([block.windows for block in blocks]))
        self._doubt.note(seen)
        findings = [*self._accuracy.judge(seen), *self._noise.judge(seen), *self._drift.judge(blocks)]
        return sorted(findings, key=lambda finding: finding.time)

    def explain(self, findings: Sequence[AlarmCondition]) -> list[AlarmCondition]:
        """Devices' findings, each limit alarm with the probability that the true value is past the limit."""
        return [finding._replace(probability=self._doubt.probability(finding)) for finding in findings]
