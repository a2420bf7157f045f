"""The frames, the spool and the configuration that earlier releases wrote are still read correctly."""

import shutil
from pathlib import Path

import pytest

from tests.bench import SECOND, START
from truespan.storage.journal import events
from truespan_device import frames
from truespan_device.config import Config
from truespan_device.files import Spool
from truespan_device.outbox import Outbox

pytestmark = pytest.mark.parametrize("frozen", [Path(__file__).parent / "1"], ids=lambda path: path.name)


def ms(time):
    return (time - START) // 1_000_000


def assert_known(plant):
    rows, last = plant.readings("pressure"), plant.windows("pressure")[-1:]
    assert ms(rows.time).tolist() == [0, 250, 500, 750, 2000, 2200, 10750]
    assert rows.value.tolist() == [1.5, 2.5, 14.5, 3.5, 4.5, 5.5, 8.5]
    # Only the summary is left of sixteen times 6.5 and 8.5.
    assert (last.good[0], last.least[0], last.mean[0], last.allan_sums[0, 0]) == (32, 6.5, 7.5, 31 * 2**2)
    journal = [(ms(each.time), each.event) for each in events(plant.store, "pressure") if each.alarm == "hi"]
    assert journal == [(500, "raised"), (750, "cleared")]
    assert [(ms(gap.start), ms(gap.end), gap.cause) for gap in plant.history("pressure").gaps()] == [
        (750, 2000, "overrun"),
        (2200, 3000, "missing"),
        (3000, 10750, "samples_given_up"),
    ]


def test_a_configuration_is_read_and_is_the_one_that_its_frames_name(frozen):
    config = Config((frozen / "config.json").read_bytes())
    [channel] = config.channels
    assert (config.period, config.window, channel.name, channel.bits) == (SECOND // 4, 32, "pressure", 4)
    assert {frame.config for frame in frames.decode((frozen / "frames.bin").read_bytes())} == {config.id}


def test_frames_of_every_kind_give_the_known_values(frozen, bench):
    plant, message = bench((frozen / "plant.toml").read_text()), (frozen / "frames.bin").read_bytes()
    assert {frame.kind for frame in frames.decode(message)} == {1, 2, 3, 4}
    plant.take([("skid", message)])
    assert_known(plant)


def test_a_spool_is_sent_and_emptied(frozen, bench, tmp_path):
    plant = bench((frozen / "plant.toml").read_text())
    spool = shutil.copytree(frozen / "spool", tmp_path / "spool")
    outbox = Outbox(Spool(str(spool)), 1 << 20, 0, 4096, 4096)
    while message := outbox.next_message(0):
        outbox.acknowledge(plant.take([("skid", message)])["skid"], 0)
    assert_known(plant)
    assert not list(spool.iterdir())
