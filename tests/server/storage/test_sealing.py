"""Sealing keeps every value, moves bounds only outwards and by little, and makes the store small."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.bench import SECOND, START
from truespan.budget.model import SD
from truespan.budget.origin import Origin
from truespan.storage import capacity, levels
from truespan.storage.block_formats import PackedBlock, unpack_joined
from truespan.storage.blocks import Block, Readings, Windows, figures_of_readings, last_good_rows
from truespan.storage.columns import Columns, Damaged, added_column
from truespan.storage.history import ALWAYS
from truespan.storage.records import Series, TermName
from truespan.storage.rounding import rounded

TERMS = TermName("accuracy", "a", "uniform"), TermName("noise", "measured", "normal", Origin.MEASURED)
SERIES = {
    each: Series("", "d", "x", "V", 1, "statistical", 0.95, "exact", None, TERMS) for each in range(1, 9)
}
ODD_FLOATS = [0.0, -0.0, 5e-324, 1e-300, 1e300, -1e300]


def random_block(seed):
    """Return a block with every kind of window, value, bound and term, sorted by series."""
    random = np.random.default_rng(seed)
    series = np.sort(random.integers(1, 9, random.choice([1, 5, 300])))
    count = random.integers(1, random.choice([2, 5, 200]), len(series))
    size = count.sum()
    time = START + random.choice([SECOND, SECOND, 0, -SECOND, 7], size).cumsum()
    value = random.choice(
        [random.normal(0, 1, size), random.integers(0, 9, size) / 7, random.choice(ODD_FLOATS, size)]
    )
    half_width = 10.0 ** random.choice(
        [random.uniform(-30, 30, size), np.full(size, -1), random.normal(0, 0.1, size)]
    )
    centre = half_width * random.choice([np.zeros(size), random.normal(0, 100, size)])
    lower, upper = centre - half_width, centre + half_width
    upper[random.random(size) < 0.02] = np.inf
    is_bad = random.random(size) < random.choice([0, 0.3])
    value[is_bad] = lower[is_bad] = upper[is_bad] = np.nan
    readings = Readings(time, value, lower, upper, (70 * is_bad).astype(np.uint8))

    first = count.cumsum() - count
    terms = random.normal(0, 1, (3, len(count), 2)) * random.integers(0, 2, (3, 1, 2))
    terms[2] = np.abs(terms[random.choice([1, 2])]) * 3
    counts = random.integers(0, random.choice([2, 10**6]), (len(count), 4))
    is_summary = (count == 1) & (random.random(len(count)) < random.choice([0, 0.5]))
    good = np.add.reduceat(~is_bad, first, dtype=np.int64)
    windows = Windows.from_readings(
        readings,
        count,
        last_good_rows(value, count),
        terms,
        series=series,
        start=np.minimum.reduceat(time, first) - is_summary * SECOND,
        end=np.maximum.reduceat(time, first),
        good=good * np.where(is_summary, 100, 1),
        least=np.fmin.reduceat(value, first) - is_summary,
        greatest=np.fmax.reduceat(value, first),
        mean=np.fmax.reduceat(value, first),
        allan_sums=random.random(counts.shape) * counts,
        allan_counts=counts,
    )
    figures = figures_of_readings(readings, count, is_summary, windows.least, windows.greatest)
    return Block(dataclasses.replace(windows, **figures), readings)


def assert_same(got, expected):
    for name, column in (vars(expected.windows)).items():
        np.testing.assert_array_equal(getattr(got.windows, name), column, name, strict=True)
    for name, column in vars(expected.readings).items():
        assert getattr(got.readings, name).tobytes() == column.tobytes(), name


seeds = given(st.integers(0, 2**32))


@settings(max_examples=150)
@seeds
def test_every_form_gives_back_what_was_packed(seed):
    block = random_block(seed)
    parts = [1, len(block.windows) - 1] if len(block.windows) > 1 else [1]
    assert_same(unpack_joined(list(PackedBlock.fresh(block, parts))), block)
    for each in block, rounded(block, SERIES):
        assert_same(PackedBlock.sealed(each).block(), each)


@settings(max_examples=150)
@seeds
def test_rounding_moves_bounds_outwards_by_under_one_per_cent_and_nothing_else(seed):
    block = random_block(seed)
    after = rounded(block, SERIES)
    old, new = block.readings, after.readings
    assert (new.value.tobytes(), new.time.tobytes()) == (old.value.tobytes(), old.time.tobytes())
    finite = np.isfinite(old.upper)
    allowed = 0.01 * (old.upper - old.lower)[finite] / 2
    for moved in new.upper[finite] - old.upper[finite], old.lower[finite] - new.lower[finite]:
        assert ((moved >= 0) & (moved <= allowed)).all()
    np.testing.assert_array_equal(new.lower[~finite], old.lower[~finite])

    sds, new_sds = np.abs(block.windows.terms[:, SD]), np.abs(after.windows.terms[:, SD])
    assert ((sds <= new_sds) & (new_sds <= sds * [1.0003, 1.008])).all()
    np.testing.assert_allclose(after.windows.terms, block.windows.terms, rtol=0.008)
    for level in levels.TWO_MINUTES, levels.HOUR:
        merged, expected = after.windows.merged(level), block.windows.merged(level)
        np.testing.assert_allclose(merged.allan_sums, expected.allan_sums, rtol=1e-13)
        assert merged.allan_counts.tolist() == expected.allan_counts.tolist()


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.floats(0, 1, exclude_max=True), st.integers(0, 7))
def test_a_flipped_bit_is_noticed_or_changes_nothing(seed, place, bit):
    block = random_block(seed)
    for packed in PackedBlock.sealed(block), *PackedBlock.fresh(block, [len(block.windows)]):
        data = bytearray(packed.windows)
        data[int(place * len(data))] ^= 1 << bit
        try:
            found = packed._replace(windows=bytes(data)).block()
        except Damaged:
            continue
        assert_same(found, block)


def test_a_table_can_gain_a_column_and_older_code_ignores_it():
    @dataclasses.dataclass
    class Old(Columns):
        value: np.ndarray

    @dataclasses.dataclass
    class New(Old):
        weight: np.ndarray = added_column(1.0)  # noqa: RUF009

    old, new = Old(np.array([3.0, 4.0])).pack(), New(np.array([5.0]), np.array([0.5])).pack()
    assert New.unpack_joined([old, new, old]).weight.tolist() == [1, 1, 0.5, 1, 1]
    assert Old.unpack_joined([new, old]).value.tolist() == [5, 3, 4]


def noisy_plant(rate, channels, keys=""):
    text = f'instruments.meter.accuracy = "0.1 + 0.1 % reading"\ndevices.d.rate = {rate}\n'
    channel = f'{{ device = "d", unit = "V", range = [4, 20], chain = ["meter"]{keys} }}'
    return text + "".join(f"channels.c{number} = {channel}\n" for number in range(channels))


def seal(plant):
    while plant.maintenance.step(plant.devices["d"].time, is_finishing=True):
        pass


@pytest.mark.parametrize(
    ("rate", "channels", "keys", "most_bytes"),
    [(1, 8, "", 6.4), (1000, 1, ", adc.bits = 12", 2)],
    ids=["1 Hz", "1 kHz"],
)
def test_a_sealed_store_is_small_and_check_foresees_its_size(bench, rate, channels, keys, most_bytes):
    plant = bench(noisy_plant(rate, channels, keys))
    empty = plant.store.used_bytes()
    values = np.random.default_rng(1).normal(12, 0.008, (channels, 120_000 // channels)).round(5)
    plant.feed(*values)
    before = plant.readings("c0"), plant.history("c0").allan()
    seal(plant)
    size = plant.store.used_bytes() - empty
    assert size / values.size <= most_bytes
    foreseen = capacity.capacity(plant.plant).bytes_per_day * values.shape[1] / rate / 86400
    assert size / 1.5 < foreseen < size * 1.5
    assert plant.readings("c0").value.tobytes() == before[0].value.tobytes()
    np.testing.assert_allclose(plant.history("c0").allan(), before[1], rtol=1e-12)


def test_bounds_that_never_change_are_not_rounded(bench):
    plant = bench(noisy_plant(1, 1).replace('"0.1 + 0.1 % reading"', "0.1"))
    plant.feed([12.0] * 5000)
    before = plant.readings("c0")
    seal(plant)
    assert plant.store.used_bytes() < 120_000 and plant.readings("c0").upper.tolist() == before.upper.tolist()


@pytest.mark.parametrize(
    ("rate", "seconds"), [(1000, [10, 120, 3600]), (10, [120, 3600]), (1, [600, 3600]), (0.1, [3600])]
)
def test_only_levels_that_are_much_smaller_are_kept_and_every_step_counts_each_reading(bench, rate, seconds):
    plant = bench(noisy_plant(rate, 1))
    plant.feed(np.full(5000, 12.0))
    seal(plant)
    kept = plant.store.db.execute("SELECT DISTINCT level / 1000000000 FROM rollup ORDER BY level")
    assert [level for (level,) in kept] == seconds
    for step in 1, *levels.LEVELS:
        assert plant.history("c0").rolled_up(ALWAYS, step).count.sum() == 5000
