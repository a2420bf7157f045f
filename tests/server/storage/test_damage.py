"""Damage to the store never yields a wrong value, and `repair` salvages what is left."""

import contextlib
import gzip
import random
import shutil
import sqlite3

import numpy as np
import pytest

from tests.bench import SECOND, START, Bench
from tests.commands import truespan
from tests.server.storage.test_files import FROZEN, rows
from truespan.ingest.batch import Report
from truespan.storage import levels, verification
from truespan.storage.history import ALWAYS, histories
from truespan.storage.repair import repair
from truespan.storage.sqlite_file import RawFile
from truespan.storage.store import FILE, PAGE_SIZE, Store
from truespan_edge.errors import BadInput, Failure

PLANT = """
instruments.meter.accuracy = 0.5
devices.d.rate = "100 Hz"
channels.x = { device = "d", unit = "V", range = [0, 100], chain = ["meter"], limits.hi = 80 }
channels.twice = { formula = "2 * x", unit = "V" }
"""
WAVE = 50 + 40 * np.sin(np.arange(6000) / 150) + np.random.default_rng(1).normal(0, 0.1, 6000)


def no_progress(*_):
    return contextlib.nullcontext(lambda _: None)


def contents(folder):
    with Store(folder) as store:
        return {what: {tuple(row.values()) for row in rows(store, what)} for what in ("readings", "alarms")}


def tidy(plant, after=9999):
    while plant.maintenance.step(START + after * SECOND):
        pass


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A store with joined blocks, small blocks, roll-ups, and free pages that still hold deleted rows."""
    folder = tmp_path_factory.mktemp("sound")
    plant = Bench(PLANT, folder)
    with plant.store:
        plant.store.db.execute("PRAGMA secure_delete = OFF")
        for second, piece in enumerate(np.split(WAVE, 60)):
            plant.feed(piece)
            if second == 39:
                tidy(plant)
    return (folder / FILE).read_bytes(), contents(folder)


@pytest.mark.parametrize("seed", range(6))
def test_flipped_bits_never_give_a_wrong_row_and_a_repair_keeps_all_that_could_be_read(sound, tmp_path, seed):
    original, expected = sound
    chance = random.Random(seed)
    used = np.flatnonzero(np.frombuffer(original, np.uint8))
    for trial in range(8):
        (folder := tmp_path / str(trial)).mkdir()
        data = bytearray(original)
        for _ in range(3):  # Half of them go to the heads and tails of pages, which hold the structure.
            page = chance.randrange(len(data) // PAGE_SIZE) * PAGE_SIZE
            at = chance.choice([chance.choice(used), (page + chance.randrange(-200, 60)) % len(data)])
            data[at] ^= 1 << chance.randrange(8)
        (folder / FILE).write_bytes(data)
        readable = {"readings": set(), "alarms": set()}
        with contextlib.suppress(BadInput, Failure):
            readable = contents(folder)
        repair(folder, no_progress)
        repaired = contents(folder)
        for what in expected:
            assert readable[what] - repaired[what] == repaired[what] - expected[what] == set(), (trial, what)
        with Store(folder) as store:
            assert verification.find_damage(store, lambda _: None) is None


@pytest.mark.parametrize(
    "harm",
    [lambda data: bytes(100) + data[100:], lambda data: bytes(PAGE_SIZE) + data[PAGE_SIZE:]],
    ids=["header", "schema"],
)
def test_a_store_that_does_not_open_is_salvaged_whole_and_is_served_on(sound, tmp_path, harm):
    original, expected = sound
    (tmp_path / FILE).write_bytes(harm(original))
    assert "truespan repair" in truespan("export", "readings", "--data", tmp_path, status=2).stderr
    assert "Salvaged 12,000 readings" in truespan("repair", "--data", tmp_path).stdout
    assert (tmp_path / "damaged-1.db").read_bytes() == harm(original)
    assert contents(tmp_path) == expected

    plant = Bench(PLANT, tmp_path)
    with plant.store:
        plant.feed(WAVE)  # These frames it has.
        plant.feed(WAVE[:100])
        tidy(plant)
        assert len(plant.readings("x")) == 6100 and plant.history("x").gaps() == []
        for level in levels.LEVELS:
            assert plant.history("x").rolled_up(ALWAYS, level).count.sum() == 6100


def test_a_store_that_is_cut_short_gives_its_start_and_says_that_more_is_missing(sound, tmp_path):
    original, expected = sound
    (tmp_path / FILE).write_bytes(original[: len(original) * 3 // 4 + 999])
    assert "more may be missing" in truespan("repair", "--data", tmp_path).stdout
    assert set() < contents(tmp_path)["readings"] < expected["readings"]


def test_a_repair_reads_the_write_ahead_log_and_a_store_of_version_1(tmp_path):
    (live := tmp_path / "live").mkdir()
    (live / FILE).write_bytes(gzip.decompress((FROZEN / f"{FILE}.gz").read_bytes()))
    expected = contents(live)
    with contextlib.closing(sqlite3.connect(live / FILE, isolation_level=None)) as db:
        db.execute("UPDATE event SET who = 'only in the log'")
        shutil.copytree(live, tmp_path / "killed")
    with (tmp_path / "killed" / FILE).open("r+b") as file:
        file.write(bytes(PAGE_SIZE))
    repair(tmp_path / "killed", no_progress)
    repaired = contents(tmp_path / "killed")
    assert repaired["readings"] == expected["readings"] and "only in the log" in min(repaired["alarms"])


def test_a_sound_store_and_a_file_that_is_no_store_are_left_alone(sound, tmp_path):
    for data, status, words in (sound[0], 0, "is sound"), (b"time,x\n" * 9999, 2, "nothing in this"):
        (tmp_path / FILE).write_bytes(data)
        done = truespan("repair", "--data", tmp_path, status=status)
        assert words in done.stdout + done.stderr and (tmp_path / FILE).read_bytes() == data
        assert {path.name for path in tmp_path.iterdir()} == {FILE, "lock"}


def test_the_raw_reader_finds_the_rows_that_sqlite_does(tmp_path):
    chance = random.Random(1)
    sizes = [*range(4000, 4100, 7), *range(16_300, 16_400, 7), 0, 70_000]
    written = [
        [chance.randint(-(2**bits), 2**bits), chance.random(), "é" * 9, chance.randbytes(size)]
        for size in sizes
        for bits in (0, 20, 62)
    ]
    with contextlib.closing(sqlite3.connect(tmp_path / "t")) as db, db:
        db.execute(f"PRAGMA page_size = {PAGE_SIZE}")
        db.execute("CREATE TABLE plain (a, b, c, d)")
        db.execute("CREATE TABLE keyed (a, b, c, d, PRIMARY KEY (a, b)) WITHOUT ROWID")
        for table in "plain", "keyed":
            db.executemany(f"INSERT INTO {table} VALUES (?, ?, ?, ?)", written)
    with RawFile(tmp_path / "t", PAGE_SIZE) as file:
        found = [row.fields for page in range(2, file.page_count + 1) for row in file.rows_of_page(page)]
    assert sorted(found) == sorted(2 * written)


def test_a_damaged_roll_up_is_read_around_and_made_anew(bench):
    plant = bench(PLANT)
    plant.feed(WAVE[:3000])
    tidy(plant)
    plant.store.db.execute("UPDATE rollup SET windows = substr(windows, 1, 99)")
    assert plant.history("x").rolled_up(ALWAYS, levels.HOUR).count.sum() == 3000
    plant.feed(WAVE[3000:])
    tidy(plant)
    plant.store.db.execute("DELETE FROM block")
    for level in levels.LEVELS:
        assert plant.history("x").rolled_up(ALWAYS, level).count.sum() == 6000


@pytest.mark.parametrize(
    ("table", "change"), [("event", "value = 1"), ("gap", "end = 1"), ("state", "value = '[[1,99]]'")]
)
def test_a_small_row_that_has_changed_is_left_out_and_reported(sound, tmp_path, table, change):
    (tmp_path / FILE).write_bytes(sound[0])
    with Store(tmp_path, create=True) as store:
        store.add_gaps([("d", 0, 5, "restart")])
        store.db.execute(f"UPDATE {table} SET {change}")
        assert store.db.execute(f"SELECT * FROM sound_{table}").fetchall() == []
        assert table in verification.find_damage(store, lambda _: None)


def test_damaged_events_are_named_by_an_export_and_counted_by_a_repair(sound, tmp_path):
    (tmp_path / FILE).write_bytes(sound[0])
    with Store(tmp_path, create=True) as store:
        store.db.execute("UPDATE event SET value = 1 WHERE id <= 3")
    assert "event × 3" in truespan("export", "alarms", "--data", tmp_path).stderr
    assert "Lost 3 alarm events" in truespan("repair", "--data", tmp_path).stdout


def test_a_damaged_series_is_read_from_its_index(sound, tmp_path):
    original, expected = sound
    (tmp_path / FILE).write_bytes(original.replace(b'"channel":"x"', b'"channel":"y"', 1))
    assert contents(tmp_path) == expected
    with Store(tmp_path) as store:
        assert set(histories(store)) == {"x", "twice"}


def test_data_that_came_while_the_clock_was_behind_do_not_look_old_once_it_is_set(bench):
    plant = bench(PLANT)
    plant.take(plant.devices["d"].sample(WAVE[:100]), START - 400 * 86400 * SECOND)
    tidy(plant)
    assert len(plant.readings("x")) == 100
    plant.maintenance.step(START + 400 * 86400 * SECOND, trust_clock=False)
    assert len(plant.readings("x")) == 100


def test_a_broken_page_stays_reported_and_the_rest_is_still_checked(sound, tmp_path):
    (tmp_path / FILE).write_bytes(sound[0])
    with Store(tmp_path, create=True) as store:
        store.db.execute("UPDATE event SET value = 1")
        [page] = store.db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'rollup'").fetchone()
    with (tmp_path / FILE).open("r+b") as file:
        file.seek((page - 1) * PAGE_SIZE)
        file.write(bytes(8))
    with Store(tmp_path, create=True) as store:
        for _ in range(2):
            list(verification.check_in_steps(store))
            assert {kind for kind, _ in store.listed_damage()} == {"structure", "event"}


def test_a_clock_that_jumps_ahead_is_not_trusted_until_a_gateway_confirms_it(bench):
    plant = bench(PLANT)
    later = START + 400 * 86400 * SECOND
    for told in START, later:
        plant.take([], told, [Report("d", "health", b'{"boot": 1, "time": %d}' % told, told)])
        assert plant.pipeline.live_state.clock_is_ahead(later) == (told == START)
