"""The store as a file: frozen, copied, damaged."""

import contextlib
import csv
import gzip
import io
import sqlite3
import threading
from pathlib import Path

import pytest

from tests.bench import SECOND, START, Sampler
from tests.commands import truespan
from truespan.budget.origin import Origin
from truespan.cli.backup import backup
from truespan.storage import levels
from truespan.storage.export import export
from truespan.storage.history import ALWAYS, histories
from truespan.storage.records import Event, Gap
from truespan.storage.store import FILE, Store
from truespan_edge.errors import BadInput

FROZEN = Path(__file__).parent / "version_1"
PLANT = (FROZEN / "plant.toml").read_text()


@pytest.fixture(params=["version_1", "version_2"])
def frozen(request, tmp_path):
    """It holds 0, 1, ... 11 V from START, as the first frames of boot 1."""
    packed = FROZEN.with_name(request.param) / f"{FILE}.gz"
    (tmp_path / FILE).write_bytes(gzip.decompress(packed.read_bytes()))
    return tmp_path


def rows(store, what):
    return list(csv.DictReader(io.StringIO("".join(export(store, what, histories(store))))))


def test_a_store_of_each_version_opens_whole(frozen):
    with Store(frozen) as store:
        assert store.db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        readings = rows(store, "readings")
        for name, gain in (("x", 1), ("double", 2)):
            own = [row for row in readings if row["channel"] == name]
            assert [float(row["value"]) for row in own] == [gain * n for n in range(12)]
            assert float(own[3]["true_high"]) == pytest.approx(gain * 3.5, abs=1e-3)
            assert own[0]["time"] == "2026-05-28T20:26:40Z"
        assert [(row["alarm"], row["event"]) for row in rows(store, "alarms")] == [("hi", "raised")]
        assert float(rows(store, "allan")[0]["deviation"]) == pytest.approx(0.5**0.5)
        assert rows(store, "accuracy")[0]["method"] == "worst_case"
        assert [row["cause"] for row in rows(store, "gaps")] == ["samples_given_up"]
        store.db.execute("DELETE FROM block")
        for level in levels.levels_of(0.5):
            assert histories(store)["x"].rolled_up(ALWAYS, level).mean.tolist() == [5.5]


def test_the_terms_of_each_version_get_their_origin(frozen):
    with Store(frozen) as store:
        terms = {term for series in store.series().values() for term in series.terms}
    measured = {term.name for term in terms if term.origin is Origin.MEASURED}
    assert "extrapolation" in measured and measured <= {"noise", "extrapolation", "dynamic"}
    assert {term.origin for term in terms if term.name == "accuracy"} == {Origin.DECLARED}


def test_a_store_of_each_version_is_served_on(frozen, bench):
    plant = bench(PLANT)
    plant.feed(range(12))  # these frames it has
    plant.take(Sampler(plant.plant.devices["d"], 2, START + 6 * SECOND).sample([12, 13, 14]))
    while plant.maintenance.step(START + 9999 * SECOND):
        pass
    assert plant.readings("double").value.tolist() == list(range(0, 30, 2))
    assert plant.history("x").rolled_up(ALWAYS, levels.HOUR).count.sum() == 15
    assert plant.events("x") == [("hi", "raised")]


def test_a_backup_taken_during_writes_is_a_whole_store(bench, tmp_path):
    plant, stop = bench(PLANT), threading.Event()

    def write():
        while not stop.is_set():
            plant.feed([1, 2])

    plant.feed([1, 2])
    (writer := threading.Thread(target=write)).start()
    try:
        backup(tmp_path, tmp_path / "copy")
    finally:
        stop.set()
        writer.join()
    with Store(tmp_path / "copy") as copy:
        channels = [row["channel"] for row in rows(copy, "readings")]
        assert channels.count("x") == channels.count("double") >= 2
        assert copy.db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    assert (
        "a store here already" in truespan("backup", tmp_path / "copy", "--data", tmp_path, status=2).stderr
    )


@pytest.mark.parametrize(
    "harm",
    [lambda _: b"time,value\n" * 99, lambda data: data[:40_000], lambda data: data[:16384].ljust(len(data))],
)
def test_a_damaged_file_is_named(frozen, harm):
    (frozen / FILE).write_bytes(harm((frozen / FILE).read_bytes()))
    with pytest.raises(BadInput, match="damaged"), Store(frozen) as store:
        rows(store, "readings")


def test_another_programs_database_is_left_alone(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE)) as db:
        db.execute("CREATE TABLE recipes (name)")
    before = (tmp_path / FILE).read_bytes()
    with pytest.raises(BadInput, match="another program's"):
        Store(tmp_path, create=True)
    assert (tmp_path / FILE).read_bytes() == before


@pytest.mark.parametrize("text", ["=1", "+1", "-1", "@a", " =1", "\ta", "\ra"])
def test_no_column_of_text_can_become_a_formula(frozen, text):
    with Store(frozen, create=True) as store:
        store.add_events([Event(0, "s", "d", "x", text, text, -1.5, text, text)])
        store.add_gaps([Gap("d", 0, 1, text)])
        alarm, gap = rows(store, "alarms")[0], rows(store, "gaps")[0]
    assert (
        alarm["alarm"] == alarm["event"] == alarm["who"] == alarm["detail"] == gap["cause"] == "'" + text
        and alarm["value"] == "-1.5"
    )
