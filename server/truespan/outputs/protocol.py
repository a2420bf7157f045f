"""What an output must provide, and what the server gives it to work with."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Protocol, TypeVar, cast

from ..live.state import LiveState
from ..plant import Plant
from ..plant.extensions import Sections

Settings = TypeVar("Settings")


class IngestEvents(Protocol):
    """The events of ingest that an output can wait for."""

    @property
    def connected(self) -> asyncio.Event:
        """Set while the server is connected to its broker."""

    @property
    def next_commit(self) -> asyncio.Event:
        """Set at the next commit. Read this attribute again to wait for the commit after that."""


@dataclass(frozen=True)
class OutputContext:
    """The parts of a running server that an output may use."""

    plant: Plant
    folder: Path  # the data folder; an output that reads the store opens its own `Store` on it
    live_state: LiveState
    ingest: IngestEvents


class Output(Protocol):
    """A running output. It must never delay ingest, so it does any blocking work in a thread."""

    async def run(self) -> None:
        """Work until `stop` is called. An exception from here stops the server."""

    def stop(self) -> None:
        """Make `run` return soon."""

    def health(self) -> Mapping[str, str | None]:
        """Return the entries that this output adds to `/health`: a problem in words, or None for "ok"."""


@dataclass(frozen=True, kw_only=True)
class OutputKind(Generic[Settings]):
    """One kind of output: its name, its part of the plant file, and how to start it."""

    name: str

    # Returns None if the plant does not use this output.
    read_settings: Callable[[Sections], Settings | None]

    create: Callable[[Settings, OutputContext], Output]

    # Raises BadInput for what reading the file cannot tell, such as a missing secret.
    # It is called before the server starts or stops anything.
    check_settings: Callable[[Settings], object] = lambda settings: None

    # Returns the parts of the plant, besides its settings, whose change makes a reload restart the output.
    # An output that needs the channels takes them from `live_state.plant`, which follows every reload.
    depends_on: Callable[[Plant], object] = lambda plant: plant.site.name

    # Whether it also runs when a log is replayed.
    runs_in_replay: bool = False

    # For an output that copies every reading: the name of its cursors in the store.
    # The store keeps readings until those cursors have passed them.
    feed_name: Callable[[Settings], str] | None = None

    def settings_in(self, plant: Plant) -> Settings | None:
        """Return this output's settings, or None if the plant does not use it."""
        return cast(Settings | None, plant.output_settings.get(self.name))
