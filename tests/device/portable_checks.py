"""The core's checks for every interpreter: plain functions of a kernel, with plain asserts.

Without pytest, with the repository and device/ on the module path:

    from tests.device.portable_checks import run
    from truespan_device.kernels import kernel
    run(kernel)
"""

# MicroPython has no starred displays.
# ruff: noqa: RUF005

import json
import math
import struct
from array import array

from tests.device.reference import direct_allan, limit_events, sensor_events, stuck_samples
from tests.device.rig import (
    BAD,
    EPOCH,
    SECOND,
    PortableRandom,
    Rig,
    channel,
    configure,
    good_runs,
    limit,
    raises,
    sensor,
    table,
    unpacked,
)
from truespan_device import frames, quantise
from truespan_device.config import Config
from truespan_device.core import Even
from truespan_device.outbox import Outbox

NIST_NINE_POINTS = [892, 809, 823, 798, 671, 644, 883, 903, 677]
EVEN = Even(EPOCH, SECOND)
CHECKS = {}


def check(function):
    """Register a check, which takes a kernel."""
    CHECKS[function.__name__] = function


def is_close(found, expected, relative=1e-9):
    return abs(found - expected) <= relative * abs(expected)


@check
def find_gives_the_first_sample_inside_or_outside_a_band(kernel):
    for typecode in "Hid":
        for at in (3, 13, 14, 1026, 1027, 3074, 3075, 3079):
            samples = array(typecode, [5] * 3080)
            samples[2] = samples[at] = 9
            assert kernel.find(samples, 3, 3080, 5, 8, False) == at
            assert kernel.find(samples, 3, 3080, 6, 9, True) == at
            assert kernel.find(samples, 3, at, 6, 9, True) == at
            assert kernel.find(samples, 3, 3080, 5, 9, False) == 3080


@check
def limits_equal_the_reference(kernel):
    seen = 0
    for seed in range(24):
        random = PortableRandom(seed)
        values, times, value = [], [EPOCH], 10
        for _ in range(300):
            value = min(20, max(0, value + random.below(7) - 3))
            values.append(value if random.below(30) else BAD)
            times.append(times[-1] + random.choice((1, 1, 1, 2, 9)) * SECOND)
        timing = random.below(3), random.below(4) * SECOND, random.below(4) * SECOND
        levels = {"lo_lo": 4, "lo": 8, "hi": 12, "hi_hi": 16}
        alarms = [limit(alarm, level, *timing) for alarm, level in levels.items()]
        rig = Rig(kernel, configure(channel(bits=(0, 12, 24)[seed % 3], alarms=alarms)))
        rig.play([values], times, random.cuts(300), [random.below(300), random.below(300)])
        for alarm, level in levels.items():
            assert rig.changes(alarm) == limit_events(times, values, alarm, level, *timing), (seed, alarm)
            seen += len(rig.changes(alarm))
    assert seen > 500


@check
def sensor_faults_equal_the_reference(kernel):
    seen = 0
    for seed in range(60):
        random, values = PortableRandom(seed), []
        while len(values) < 300:
            values += [random.choice((BAD, 0, 2, 3, 4, 5, 6, 9))] * random.choice((1, 1, 1, 2, 3, 7, 20))
            if not random.below(40):
                values += [BAD] * random.choice((29, 30, 60))
        threshold, window = random.choice((0, 2, 3, 7, 21)), random.choice((3, 25, 64))
        alarm = sensor(2, random.choice((6, 1e38)), random.below(2), random.below(4), random.below(4))
        config = configure(channel("a", (0, 12, 24)[seed % 3], [alarm], threshold), window=window)
        times = Even(0, 1)
        rig = Rig(kernel, config).play(
            [values], times, random.cuts(300), [random.below(300), random.below(300)]
        )
        stuck = stuck_samples(values, threshold)
        assert rig.changes("sensor") == sensor_events(times, values, stuck, alarm), seed
        for frame in rig.frames(frames.WINDOW):
            assert frames.Window(frame).status[0] == int(any(stuck[frame.start : frame.end + 1])), seed
        seen += len(rig.changes("sensor"))
    assert seen > 500


@check
def a_stuck_alarm_needs_no_bands_and_survives_a_new_configuration(kernel):
    config = configure(channel("a", 12), channel("b", 12, stuck=3))
    old = Rig(kernel, config).play([[7] * 4, [1, 7, 7, 7]], Even(0, 1))
    assert old.changes("sensor", 1) == [(3, "raised")] and list(old.windows()[0].status) == [0, 1]
    assert old.core.active(1, "sensor") and not old.core.active(0, "sensor") and not old.core.active(1, "hi")
    new = Rig(kernel, config)
    new.core.inherit(old.core)
    assert new.play([[7, 7], [7, 8]], [4, 5]).changes("sensor", 1) == [(5, "cleared")]
    assert not new.core.active(1, "sensor")


@check
def find_takes_bands_between_and_beyond_the_codes(kernel):
    samples = memoryview(array("i", [9, 0] + [5] * 20 + [6, 1 << 24]))[1:]
    for low, high, first in ((4.5, 5.5, 1), (5.1, 6, 21), (-1e38, -0.5, 23), (7, 1e38, 22), (1e30, 1e38, 23)):
        assert kernel.find(samples, 0, 23, low, high, True) == first


@check
def a_delay_runs_on_through_a_gap_and_a_bad_sample(kernel):
    rig = Rig(kernel, configure(channel(alarms=[limit("hi", 5, 0, 10, 10)])))
    rig.play([[6, BAD, 6, 6, BAD, 5, 5]], [0, 1, 9, 10, 30, 31, 41], gaps=[2, 6])
    assert rig.changes("hi") == [(10, "raised"), (41, "cleared")]


@check
def a_limit_that_starts_normal_reports_that_once(kernel):
    rig = Rig(kernel, configure(channel(alarms=[limit("hi", 5, 1)])))
    rig.play([[BAD, 5, 4, 4, 6, 4]], Even(0, 1), cuts=[3])
    assert rig.events() == [
        (2, 0, 2, frames.NORMAL, 4),
        (4, 0, 2, frames.RAISED, 6),
        (5, 0, 2, frames.CLEARED, 4),
    ]


@check
def events_are_in_order_of_time_across_channels_and_frames(kernel):
    alarms = [limit("hi", 5), limit("lo", 2)]
    config = configure(channel("a", 12, alarms), channel("b", 12, alarms), window=200)
    events = Rig(kernel, config).play([[0, 9] * 100, [9, 0] * 100], EVEN).events()
    assert len(events) == 800
    assert events == sorted(events)


@check
def an_active_alarm_survives_a_new_configuration(kernel):
    old = Rig(kernel, configure(channel(alarms=[limit("hi", 5)]))).play([[9]], [0])
    new = Rig(kernel, configure(channel(alarms=[limit("hi", 7)])))
    new.core.inherit(old.core)
    assert new.play([[9, 7]], [1, 2]).changes("hi") == [(2, "cleared")]


@check
def allan_sums_equal_the_direct_computation(kernel):
    for seed in range(9):
        random, bits = PortableRandom(seed), (0, 12, 24)[seed % 3]
        values = [random.below(1 << bits) if bits else random.below(1000) / 7 for _ in range(900)]
        for _ in range(seed // 3 * 2):
            values[random.below(500)] = BAD
        gaps = [random.below(500) for _ in range(seed // 3)]
        rig = Rig(kernel, configure(channel(bits=bits), window=random.choice((7, 64, 333))))
        found = rig.play([values], EVEN, random.cuts(900), gaps).allan()
        assert sorted(found) == [1, 2, 4, 8, 16, 32, 64, 128]
        for m, (deviation, terms) in found.items():
            expected = direct_allan(good_runs(values, gaps), m)
            assert terms == expected[1] and is_close(deviation, expected[0]), (seed, m)


@check
def the_nine_point_set_of_nist_gives_its_published_deviations(kernel):
    for offset in (0, 1e9):
        for window in (1, 2, 4, 9):
            for period in (SECOND, SECOND // 10):
                rig = Rig(kernel, configure(window=window, period=period))
                found = rig.play(
                    [[offset + value for value in NIST_NINE_POINTS]], Even(EPOCH, period)
                ).allan()
                assert sorted(found) == [1, 2, 4]
                assert is_close(found[1][0], 91.22945, 1e-7) and is_close(found[2][0], 85.95287, 1e-7)


@check
def no_allan_term_spans_a_bad_sample_or_a_gap(kernel):
    for window in range(1, 10):
        holed = Rig(kernel, configure(window=window)).play(
            [NIST_NINE_POINTS[:4] + [BAD] + NIST_NINE_POINTS[5:]], EVEN
        )
        cut = Rig(kernel, configure(window=window))
        cut.play([NIST_NINE_POINTS[:4] + NIST_NINE_POINTS[5:]], [0, 1, 2, 3, 5, 6, 7, 8], gaps=[4])
        assert [(gap.start, gap.end) for gap in cut.frames(frames.GAP)] == [(3, 5)]
        for found in (holed.allan(), cut.allan()):
            assert sorted(found) == [1, 2]
            assert is_close(found[1][0], 98.449, 1e-5) and found[1][1] == 6


@check
def samples_and_times_come_out_as_they_went_in(kernel):
    random = PortableRandom(1)
    times = [EPOCH + 1000 * index + random.below(999) for index in range(120)]
    for bits, typecode in ((15, "H"), (16, "i"), (24, "i"), (0, "d")):
        rows = [[random.below(1 << bits) if bits else random.below(999) / 7 for _ in times] for _ in "ab"]
        rig = Rig(kernel, configure(channel("a", bits), channel("b", bits)))
        found, stamps = [[], []], []
        for window in rig.play(rows, times, random.cuts(120)).windows():
            assert window.typecode == typecode
            samples = unpacked(typecode, window.samples)
            found[0] += samples[: window.count]
            found[1] += samples[window.count :]
            stamps += unpacked("q", window.times)
        assert (found, stamps) == (rows, times)


@check
def a_window_ends_where_even_and_stamped_samples_meet(kernel):
    rig = Rig(kernel, configure())
    column = [memoryview(array("d", [1, 2, 3]))]
    for times in (Even(0, 10), [31, 45, 47], Even(60, 10)):
        rig.core.feed(column, times, 0, 3)
    rig.core.flush()
    assert [(each.start, each.end) for each in rig.frames(frames.WINDOW)] == [(0, 20), (31, 47), (60, 80)]
    assert [unpacked("q", window.times) for window in rig.windows()] == [[], [31, 45, 47], []]


@check
def a_summary_is_of_the_good_samples(kernel):
    values = [BAD] + list(range(100, 120)) + [BAD] + list(range(10, 37)) + [BAD]
    rig = Rig(kernel, configure(channel("a", 12), channel("b", 12), summaries=True))
    [window] = rig.play([values, [BAD] * 50], EVEN).windows()
    good, least, greatest, mean, last = struct.unpack_from(frames.SUMMARY, window.summary)
    assert (good, least, greatest, last) == (47, 10, 119, 36) and is_close(mean, 2811 / 47)
    assert struct.unpack_from(frames.SUMMARY, window.summary, 36) == (0, 0, 0, 0, 0)
    assert not len(window.samples)


@check
def a_damaged_frame_is_refused(kernel):
    frame = Rig(kernel, configure()).play([NIST_NINE_POINTS], EVEN).sent[-1]
    for at in range(len(frame)):
        damaged = bytearray(frame)
        damaged[at] ^= 1 << at % 8
        raises(frames.FrameError, list, frames.decode(bytes(damaged)))
        if at:
            assert raises(frames.FrameError, list, frames.decode(frame[:at])).reason in ("short", "corrupt")


@check
def a_full_outbox_accounts_for_every_window(kernel):
    rig = Rig(kernel, configure(channel(bits=12), window=500)).play([[1, 2] * 30_000], EVEN)
    outbox = Outbox(None, 5 * 4096, 0, 4096, 8192)
    for frame in rig.sent:
        outbox.add(frame)
    arrived = []
    while outbox.backlog():
        batch = list(frames.decode(outbox.next_message(0)))
        outbox.acknowledge(frames.pack_ack([(each.boot, each.number, each.number) for each in batch]), 0)
        arrived += batch
    assert [each.kind for each in arrived[:3]] == [frames.CONFIG, frames.GAP, frames.WINDOW]
    due = EPOCH
    for frame in arrived[1:]:
        assert frame.start == due
        due = frame.end + SECOND
    assert due == EVEN[60_000]


@check
def the_quantiser_floors_and_saturates(kernel):
    signals = (-99, -1, -0.76, -0.75, 0, 0.99, 1, 99)
    assert [quantise.code(signal, -1, 1, 3) for signal in signals] == [0, 0, 0, 1, 4, 7, 7, 7]
    assert quantise.centre(4, -1, quantise.step(-1, 1, 3)) == 0.125
    assert math.isnan(quantise.code(BAD, -1, 1, 3))


@check
def a_bad_configuration_raises_value_error(kernel):
    for text in (b"", b"{", b"[]", b"{}", b"null", b"\xff"):
        raises(ValueError, Config, text)
    for key in table():
        for value in (None, "1", -1, 1.5, [1], {}):
            raises(ValueError, Config, json.dumps(table(**{key: value})).encode())


def fixed_stream_frames(kernel, text):
    """The frames of a fixed stream with noise, stuck stretches, bad samples and gaps."""
    rig, random, rows = Rig(kernel, Config(text)), PortableRandom(5), []
    for each in rig.config.channels:
        row = [random.below(1 << each.bits) if each.bits else random.below(4096) / 7 for _ in range(3000)]
        row[100:140], row[300] = [row[100]] * 40, BAD
        rows.append(row)
    return rig.play(rows, EVEN, random.cuts(3000), [500]).sent


def run(kernel):
    """Run every check, and print the name of each that has passed."""
    for name in sorted(CHECKS):
        CHECKS[name](kernel)
        print(name)
