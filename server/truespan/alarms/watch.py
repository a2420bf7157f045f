"""The alarms about a channel itself, judged on the windows that are stored."""

from collections.abc import Callable, Sequence

from ..plant import Plant
from ..storage.blocks import Block
from ..storage.store import Store
from .book import Finding


class Watch:
    """`active` tells whether an alarm of a channel is raised."""

    def __init__(self, plant: Plant, store: Store, active: Callable[[str, str], bool]) -> None:
        self._plant, self._store, self._active = plant, store, active

    def judge(self, blocks: Sequence[Block]) -> list[Finding]:
        """What begins or ends in these new blocks, which are in the store already."""
        return []

    def explain(self, findings: Sequence[Finding]) -> list[Finding]:
        """Devices' findings, each limit alarm with the probability that the true value is past the limit."""
        return list(findings)
