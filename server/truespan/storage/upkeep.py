"""Work on the store that can wait."""

from ..plant import Plant
from .store import Store


class Upkeep:
    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant, self._store = plant, store

    def step(self, now: int) -> bool:
        """Do a little, and tell whether there is more."""
        return False
