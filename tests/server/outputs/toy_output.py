"""An example of an output: it keeps the names of the active alarms in a text file, for a wall display.

[display]
file = "alarms.txt"
"""

import asyncio
from collections.abc import Mapping
from pathlib import Path

from truespan.outputs.protocol import OutputContext, OutputKind
from truespan.plant.extensions import Sections
from truespan_edge.settings.table import text


def read_settings(sections: Sections) -> Path | None:
    if "display" not in sections:
        return None
    section = sections["display"]
    file = section.need("file", text, '"alarms.txt"')
    section.finish()
    return Path(file or "")


class DisplayOutput:
    """Rewrites the file ten times a second."""

    def __init__(self, path: Path, context: OutputContext) -> None:
        self._path = path
        self._live_state = context.live_state
        self._stopping = False
        self._error: str | None = None

    async def run(self) -> None:
        while not self._stopping:
            alarms = self._live_state.alarm_snapshot.alarms.values()
            lines = [f"{alarm.subject} {alarm.alarm}\n" for alarm in alarms if alarm.active]
            try:
                await asyncio.to_thread(self._path.write_text, "".join(lines))
                self._error = None
            except OSError as error:
                self._error = str(error)
            await asyncio.sleep(0.1)

    def stop(self) -> None:
        self._stopping = True

    def health(self) -> Mapping[str, str | None]:
        return {"display": self._error}


KIND = OutputKind(name="display", read_settings=read_settings, create=DisplayOutput)
