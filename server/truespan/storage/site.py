"""What a store knows of its site and its own past, for the commands that have no plant file."""

from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec

from truespan_edge.times import SECOND

from ..plant import Plant
from .levels import HOUR
from .state import SavedValue
from .store import Store


class _Site(msgspec.Struct):
    zone: str = "UTC"
    hour_offset: int = 0
    plant_file: str | None = None


_SITE = SavedValue[_Site]("site", "", _Site)
_VERSION_1_UNTIL = SavedValue[int]("upgraded", "until", int)  # `Store` writes it


def note_plant(store: Store, plant: Plant) -> None:
    zone = plant.site.timezone
    utc_offset = datetime.now(ZoneInfo(zone)).utcoffset() or timedelta()
    offset = round(-utc_offset.total_seconds() * SECOND) % HOUR
    _SITE.save(store, _Site(zone, offset, str(plant.file) if plant.file else None))


def time_zone(store: Store) -> str:
    return (_SITE.load(store) or _Site()).zone


def hour_offset(store: Store) -> int:
    """Return how long after an hour of UTC an hour of the site begins, in ns."""
    return (_SITE.load(store) or _Site()).hour_offset


def plant_file(store: Store) -> Path | None:
    """Return where the plant file was when the store was last written."""
    path = (_SITE.load(store) or _Site()).plant_file
    return Path(path) if path else None


def version_1_until(store: Store) -> int:
    """Return the end of the last hour that store version 1 may have rolled up. It kept no integrals."""
    return 1 << 62 if store.version == 1 else _VERSION_1_UNTIL.load(store) or -1
