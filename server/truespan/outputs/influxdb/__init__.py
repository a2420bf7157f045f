"""The InfluxDB output: it copies readings, budgets, alarms and gaps from the store to InfluxDB."""

import asyncio
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..protocol import Output, OutputContext, OutputKind
from .settings import Influx, read_settings

if TYPE_CHECKING:
    from .feed import Feed


class InfluxOutput:
    """Runs the feed in a thread, so that an outage of InfluxDB delays nothing else."""

    def __init__(self, settings: Influx, context: OutputContext) -> None:
        from .feed import Feed  # It is slow to import, and reading a plant file does not need it.

        self.feed = Feed(settings, context.folder, context.plant.site.name)
        self._stop = threading.Event()

    async def run(self) -> None:
        await asyncio.to_thread(self.feed.run, self._stop)

    def stop(self) -> None:
        self._stop.set()

    def health(self) -> dict[str, str | None]:
        return {"influxdb": self.feed.problem}


KIND = OutputKind[Influx](
    name="influxdb",
    read_settings=read_settings,
    check_settings=lambda settings: settings.token,
    create=InfluxOutput,
    runs_in_replay=True,
    feed_name=lambda settings: settings.feed_name,
)


def find_feed(outputs: Mapping[str, Output]) -> "Feed | None":
    """Return the InfluxDB feed among a server's outputs, if it has one."""
    output = outputs.get(KIND.name)
    return output.feed if isinstance(output, InfluxOutput) else None
