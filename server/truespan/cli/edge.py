"""`truespan edge`."""

from pathlib import Path

from truespan_edge.errors import BadInput, Failure

from ..service.gateway import follow_sources
from ..service.log_sender import LogSender
from ..service.plant_file import load_plant
from .logs import Reading, opened, tell_of_jumps
from .terminal import count, pick, progress, start_logging, stop_on_signals


def edge(
    path: Path, name: str, folder: Path, log: Path | None, speed: float | None, reading: Reading
) -> None:
    plant = load_plant(path)
    device = pick(name, plant.devices, "device")
    if speed is not None and not (log and speed > 0):
        raise BadInput("--speed goes with --log, and is greater than zero")
    start_logging()
    if log is None:
        follow_sources(plant, device, folder, stop_on_signals())
        return
    with opened(log, reading, plant.site.timezone) as source:
        sender = LogSender(device, source)
        tell_of_jumps(source, sender.survey)
        with progress(f"sending {log.name}", sender.survey.rows) as advance:
            if not sender.send(plant, speed, stop_on_signals(), advance):
                raise Failure("stopped before the whole log was stored; run the same command to finish")
    print(f"{source.name}: {count(sender.survey.rows, 'row')} stored")
