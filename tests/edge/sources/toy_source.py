"""An example of a kind of source: each channel reads one number from a file, as from Linux's /sys.

[connections.board]
kind = "files"
folder = "/sys/class/thermal"

[channels.cpu]
source = { connection = "board", file = "thermal_zone0/temp", scale = 0.001 }
"""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from truespan_edge.settings.table import Table, text
from truespan_edge.sources.polling import each_scan
from truespan_edge.sources.protocol import Input, Reader, Source, UnitParsers


@dataclass(frozen=True)
class FileSource(Source[str]):
    """A folder of files that hold one number each. A channel's address is the name of its file."""

    kind = "files"
    polled = True

    folder: Path

    @classmethod
    def from_table(cls, table: Table, units: UnitParsers) -> Self:
        return cls(Path(table.need("folder", text, '"/sys/class/thermal"') or ""))

    def read_address(self, table: Table, units: UnitParsers) -> str:
        return table.need("file", text, '"thermal_zone0/temp"') or ""

    def make_reader(self, inputs: Sequence[Input[str]], period: int) -> Reader:
        def read_files(stop: threading.Event) -> None:
            for _ in each_scan(period, stop):
                for channel in inputs:
                    try:
                        value = float((self.folder / channel.address).read_text())
                    except (OSError, ValueError) as error:
                        channel.inbox.put_bad(time.time_ns(), str(error))
                    else:
                        channel.inbox.put(time.time_ns(), value)

        return read_files
