"""The alarms about a channel itself, judged on the windows that are stored."""

from collections.abc import Callable, Sequence

from ..plant import Plant
from ..storage.blocks import Block, Windows
from ..storage.store import Store
from .accuracy import Accuracy
from .book import Finding
from .doubt import Doubt
from .drift import Drift
from .latch import Latch
from .noise import Noise
from .roster import Roster


class Watch:
    """`active` tells whether an alarm of a channel is raised. That is all that it needs after a restart."""

    def __init__(self, plant: Plant, store: Store, active: Callable[[str, str], bool]) -> None:
        def latch(alarm: str) -> Latch:
            return Latch([active(alarm, name) for name in plant.channels])

        self._roster = roster = Roster(plant, store)
        self._accuracy, self._noise = Accuracy(roster, latch("accuracy")), Noise(roster, latch("noise"))
        self._drift, self._doubt = Drift(roster, latch("drift")), Doubt(roster)

    def judge(self, blocks: Sequence[Block]) -> list[Finding]:
        """What begins or ends in these new blocks, which are in the store already."""
        if not blocks:
            return []
        seen = self._roster.see(Windows.join([block.windows for block in blocks]))
        self._doubt.note(seen)
        findings = [*self._accuracy.judge(seen), *self._noise.judge(seen), *self._drift.judge(blocks)]
        return sorted(findings, key=lambda finding: finding.time)

    def explain(self, findings: Sequence[Finding]) -> list[Finding]:
        """Devices' findings, each limit alarm with the probability that the true value is past the limit."""
        return [finding._replace(probability=self._doubt.probability(finding)) for finding in findings]
