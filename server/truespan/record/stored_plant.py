"""Rebuilds as much of a plant as a store knows, for viewing the store without its plant file."""

from truespan_edge.broker import Broker
from truespan_edge.errors import BadInput

from ..plant import Channel, Device, Plant
from ..plant.datasheet import Amount
from ..plant.retention import Retention
from ..plant.schema import Address, Mqtt, Site, Web
from ..plant.template import round_range
from ..storage import levels
from ..storage.history import ALWAYS, ONE_BUCKET, History
from ..storage.records import Series
from ..storage.store import Store


def plant_of_store(store: Store, timezone: str) -> Plant:
    """Return a plant with each stored channel as its latest readings describe it."""
    all_series = store.series()
    channels = {}
    latest: Series | None = None
    for name in dict.fromkeys(series.channel for series in all_series.values()):
        buckets = History(store, store.series_of(name)).rolled_up(ALWAYS, levels.HOUR)
        if not buckets:
            continue
        totals = buckets.merged(ONE_BUCKET)
        row = int(totals.end.argmax())
        latest = all_series[int(totals.series[row])]
        channels[name] = Channel(
            name=name,
            device=latest.device,
            unit=latest.unit,
            range=round_range(float(totals.least[row]), float(totals.greatest[row])),
            chain=(),
            period=latest.period,
            tolerance=Amount(*latest.tolerance) if latest.tolerance else None,
            changes_only=latest.changes_only,
        )
    if latest is None:
        raise BadInput(f"{store.folder}: the store has no readings")
    by_device: dict[str, list[Channel]] = {}
    for channel in channels.values():
        by_device.setdefault(channel.device, []).append(channel)
    return Plant(
        site=Site(latest.site, latest.method, latest.confidence, latest.coverage, timezone),
        mqtt=Mqtt(Broker(), "", embedded=True),
        web=Web(Address("127.0.0.1", 0)),
        output_settings={},
        retention=Retention(),
        conditions={},
        devices={
            name: Device(name, own[0].period, window=1, octaves=0, channels=tuple(own))
            for name, own in by_device.items()
        },
        channels=channels,
    )
