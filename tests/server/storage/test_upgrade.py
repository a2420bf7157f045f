"""A store of each version gives the exports that it gave when it was written, however its upgrade goes."""

import contextlib
import gzip
import json
import multiprocessing
import os
import random
import sqlite3
from pathlib import Path

import numpy as np
import pytest

from tests.bench import SECOND, START, Bench, Sampler
from truespan.storage import feeds, levels, verification
from truespan.storage.export import export
from truespan.storage.history import ALWAYS, Span, histories
from truespan.storage.store import FILE, Store
from truespan_edge.errors import Failure

FROZEN = Path(__file__).parent / "varied"
PLANT = (FROZEN / "plant.toml").read_text()
LATER = START + 86400 * SECOND


def thaw(folder, version):
    """Put a frozen store into a folder, and return the exports of the release that wrote it."""
    folder.mkdir(exist_ok=True)
    (folder / FILE).write_bytes(gzip.decompress((FROZEN / f"version_{version}.db.gz").read_bytes()))
    return json.loads(gzip.decompress((FROZEN / f"version_{version}.json.gz").read_bytes()))


def assert_exports(folder, expected, span=ALWAYS):
    with Store(folder) as store:
        for what, text in expected.items():
            lines = "".join(export(store, what, histories(store), span)).splitlines()
            width = text.partition("\n")[0].count(",") + 1  # A later release may add columns.
            assert [line.split(",")[:width] for line in lines] == [
                line.split(",")[:width] for line in text.splitlines()
            ], what
        assert verification.find_damage(store, lambda _: None) is None


def upgrade_and_tidy(folder):
    plant = Bench(PLANT, folder)
    while plant.maintenance.step(LATER):
        pass
    return plant


@pytest.mark.parametrize("version", [1, 2])
def test_a_frozen_store_gives_its_exports(tmp_path, version):
    assert_exports(tmp_path, thaw(tmp_path, version))


def test_old_blocks_are_never_rounded_and_the_roll_ups_count_old_and_new_readings_once(tmp_path):
    expected = thaw(tmp_path, 1)
    plant = Bench(PLANT, tmp_path)
    with plant.store:
        feeds.CURSORS.save(plant.store, "feed", cursors := feeds.Cursors(readings=3, summaries=2))
        plant.take(
            Sampler(plant.plant.devices["slow"], 2, START + 160 * SECOND).sample(np.linspace(4, 5, 40))
        )
        while plant.maintenance.step(LATER):
            pass
        del expected["allan"], expected["gaps"], expected["alarms"]
        assert_exports(tmp_path, expected, Span(START, START + 159 * SECOND))
        assert feeds.load_cursors(plant.store, "feed") == cursors
        for step in 1, *levels.LEVELS:
            assert plant.history("x").rolled_up(ALWAYS, step).count.sum() == 200
            assert plant.history("y").rolled_up(ALWAYS, step).count.sum() == 400


def test_the_fine_roll_ups_of_version_1_still_stand_in_for_pruned_readings(tmp_path):
    thaw(tmp_path, 1)
    plant = Bench(PLANT.replace("100 years", "1 day"), tmp_path)
    with plant.store:
        while plant.maintenance.step(START + 2 * 86400 * SECOND):
            pass
        windows, coarse_until = plant.history("x").best_available(
            Span(START, START + 99 * SECOND), 10 * SECOND
        )
        assert not list(plant.history("x").readings())
        assert windows.count.sum() == 100 and coarse_until is None
        assert plant.history("x").rolled_up(ALWAYS, levels.TEN_MINUTES).count.sum() == 160


def _die_at_statement(folder, number):
    connect = sqlite3.connect
    statements = iter(range(number, -1, -1))

    def connect_with_fuse(*arguments, **options):
        db = connect(*arguments, **options)
        db.set_trace_callback(lambda _: next(statements) or os._exit(9))
        return db

    sqlite3.connect = connect_with_fuse
    upgrade_and_tidy(folder)


def test_kills_at_random_moments_of_an_upgrade_lose_nothing(tmp_path):
    chance = random.Random(1)
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload([__name__])
    for trial in range(6):
        expected = thaw(folder := tmp_path / str(trial), 1)
        for most_statements in 22, 22, 100:
            process = processes.Process(
                target=_die_at_statement, args=(folder, chance.randrange(most_statements))
            )
            process.start()
            process.join()
            assert process.exitcode in (0, 9) if most_statements > 22 else process.exitcode == 9
            assert_exports(folder, expected)
        with upgrade_and_tidy(folder).store:
            assert_exports(folder, expected)


def test_a_full_disk_leaves_the_store_at_version_1(tmp_path, monkeypatch):
    expected = thaw(tmp_path, 1)
    connect = sqlite3.connect

    def connect_without_room(*arguments, **options):
        db = connect(*arguments, **options)
        db.execute("PRAGMA max_page_count = 1")  # The file cannot grow.
        return db

    with monkeypatch.context() as patched, pytest.raises(Failure, match="full"):
        patched.setattr(sqlite3, "connect", connect_without_room)
        Store(tmp_path, create=True)
    with contextlib.closing(connect(tmp_path / FILE)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
    with upgrade_and_tidy(tmp_path).store:
        assert_exports(tmp_path, expected)
