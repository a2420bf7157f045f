"""Other people's recordings, cut down to the rows and the sensors that are healthy.

Their licences keep them out of this repository. docs/real-signals.md says where each comes from. The rows of
a recording are taken as evenly spaced.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl


class Recording(NamedTuple):
    """The signals of some sensors that were read together."""

    name: str
    signals: dict[str, np.ndarray]
    used_for_tuning: bool  # The constants of the interval and of the alarms were chosen on it.


class Group(NamedTuple):
    """Sensors that measure the same quantity, and the accuracy that they are given."""

    name: str
    signals: list[np.ndarray]
    accuracy: float


def find_folder():
    """Return the folder that TRUESPAN_REAL_LOGS names, or else `shared/data` beside the checkout, or None."""
    if folder := os.environ.get("TRUESPAN_REAL_LOGS"):
        return Path(folder)
    beside_checkout = Path(__file__).resolve().parents[3] / "shared" / "data"
    return beside_checkout if beside_checkout.is_dir() else None


def _read(path, separator=","):
    return pl.read_csv(path, separator=separator, infer_schema_length=None)


def _signals(table, columns):
    """Return the columns that are not constant."""
    return {name: table[name].cast(float).to_numpy() for name in columns if table[name].n_unique() > 1}


def load_recordings(folder):
    skab = _read(folder / "skab/anomaly-free.csv", ";")
    yield Recording("skab", _signals(skab, skab.columns[1:]), True)

    # The machine itself fails in this recording, but its thermometer is sound.
    nab = _read(folder / "nab/machine_temperature_system_failure.csv")
    yield Recording("nab", _signals(nab, ["value"]), False)

    # The motes' sensors fail later, as their batteries run down.
    for number, healthy_rows in ("04", 8500), ("06", 7000), ("19", 8500):
        mote = _read(folder / f"intel_motes/mote{number}.csv")[:healthy_rows]
        yield Recording(f"mote{number}", _signals(mote, mote.columns[4:]), number == "04")

    serf = _read(folder / "serf_west/serf_west_15min.csv")
    yield Recording("serf", _signals(serf, serf.columns[1:]), False)

    # The three thermometers freeze soon after these rows.
    dmm = _read(folder / "dmm_10mv/hp3458a_34420a_10mvdc_first2600.dsv", ";")
    yield Recording("dmm_thermometers", _signals(dmm[:1800], ["val6", "val7", "val8"]), True)
    voltmeters = ["vbl1", "vbl2", "vbl3", "vbl5", "vbl6"]
    yield Recording(
        "dmm", _signals(dmm, [*voltmeters, "amb_temp", "amb_rh", "amb_pressure", "box_temp"]), True
    )

    room = _read(folder / "room_occupancy/Occupancy_Estimation.csv")
    yield Recording("room", _signals(room, room.columns[2:-1]), True)

    # The recording's authors disturbed motes 1 and 4 after these rows.
    telosb = _read(folder / "telosb_motes/single_hop.csv")
    for number in 1, 2, 3, 4:
        mote = telosb.filter(pl.col("mote_id") == number)[: 2300 if number in (1, 4) else None]
        yield Recording(f"telosb{number}", _signals(mote, ["humidity", "temperature"]), number <= 2)


def find_groups(recordings):
    """Yield the groups of redundant sensors. Their accuracies are typical of their kinds."""
    signals = {recording.name: recording.signals for recording in recordings}

    def group(name, members, accuracy):
        chosen = [signals[recording][column] for recording, column in members]
        length = min(map(len, chosen))
        return Group(name, [signal[:length] for signal in chosen], accuracy)

    yield group("voltmeters", [("dmm", f"vbl{number}") for number in "12356"], 1e-6)
    yield group("box thermometers", [("dmm_thermometers", f"val{number}") for number in "678"], 0.5)
    yield group("solar modules", [("serf", name) for name in signals["serf"] if "module" in name], 1.0)
    yield group("room thermometers", [("room", f"S{number}_Temp") for number in "1234"], 0.5)
    for place, motes in ("indoor", "12"), ("outdoor", "34"):
        for quantity, accuracy in ("temperature", 0.5), ("humidity", 3.0):
            yield group(f"{place} {quantity}", [(f"telosb{mote}", quantity) for mote in motes], accuracy)
