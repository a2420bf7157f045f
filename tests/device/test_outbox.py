"""The outbox delivers every frame or reports its loss, whatever the link and the disk do."""

import errno
import os

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from truespan_device import frames
from truespan_device.files import Spool, read_file, write_atomically
from truespan_device.frames import CONFIG, EVENTS, GAP, WINDOW
from truespan_device.outbox import RESEND_AFTER_NS, Outbox

BLOCK = 4096
UNLIMITED = 1 << 30


class PowerCut(Exception):
    pass


class FakeSpool:
    """A spool in memory that can be full, unreadable, or lose power before its next removal."""

    def __init__(self):
        self.files = {}
        self.room = UNLIMITED
        self.readable = True
        self.cut_power_on_remove = False

    def recover(self):
        return sorted((*name, len(data)) for name, data in self.files.items())

    def write(self, number, queue, data):
        if sum(map(len, self.files.values())) + len(data) > self.room:
            raise OSError(errno.ENOSPC)
        self.files[number, queue] = data

    def read(self, number, queue):
        if not self.readable:
            raise OSError(errno.EIO)
        return self.files[number, queue]

    def remove(self, number, queue):
        if self.cut_power_on_remove:
            self.cut_power_on_remove = False
            raise PowerCut
        del self.files[number, queue]


def make_frame(kind, number, boot=1):
    """A frame whose time is its number. A window fills a block, of which a tenth is left in its summary."""
    flags, body = 0, [bytes(20)]
    if kind == WINDOW:
        flags = frames.HAS_SUMMARY | frames.HAS_SAMPLES
        body = [*frames.window_head(200, "H", bytes(10), [([], [])] * 10), bytes(360), bytes(4000)]
    return frames.Frame(kind, boot, number, 0, flags, number, number).encode(body)


def outbox_with(kinds, spool=None, capacity=UNLIMITED, memory=0):
    outbox = Outbox(spool, capacity, memory, BLOCK, 2 * BLOCK)
    for number, kind in enumerate(kinds, 1):
        outbox.add(make_frame(kind, number))
    return outbox


def ack(arrived):
    return frames.pack_ack([(frame.boot, frame.number, frame.number) for frame in arrived])


def drain(outbox):
    arrived = []
    while message := outbox.next_message(0):
        arrived += (batch := list(frames.decode(message)))
        outbox.acknowledge(ack(batch), 0)
    assert outbox.backlog() == 0
    return arrived


def outcomes(arrived):
    """Return {(boot, number): what the server learns of that frame}. Like the server, ignore repeats."""
    found, firsts = {}, {(frame.boot, frame.number): frame for frame in reversed(arrived)}
    for frame in sorted(firsts.values(), key=lambda frame: (frame.kind != GAP, frame.flags)):
        if frame.kind == GAP:
            cause = frames.GAP_CAUSES[frame.body[0]]
            found |= {(frame.boot, number): cause for number in range(frame.start, frame.end + 1)}
        else:
            found[frame.boot, frame.number] = "summary" if frame.flags == frames.HAS_SUMMARY else "whole"
    return found


class Delivery(RuleBasedStateMachine):
    """A link that loses and reorders, a flash that fills, and restarts."""

    @initialize(
        capacity=st.sampled_from([UNLIMITED, 8 * BLOCK, 3 * BLOCK]), memory=st.sampled_from([0, 3 * BLOCK])
    )
    def start(self, capacity, memory):
        self.flash, self.sizes = FakeSpool(), (capacity, memory, BLOCK, 2 * BLOCK)
        self.outbox = Outbox(self.flash, *self.sizes)
        self.boot = 1
        self.now = 0
        self.short_of_room = capacity < UNLIMITED
        self.added = {}
        self.wire = []
        self.stored = []

    @rule(kinds=st.lists(st.sampled_from([WINDOW, WINDOW, EVENTS, CONFIG]), min_size=1, max_size=12))
    def add(self, kinds):
        for kind in kinds:
            self.added[self.boot, len(self.added) + 1] = kind
            self.outbox.add(make_frame(kind, len(self.added), self.boot))

    @rule(wait=st.sampled_from([0, RESEND_AFTER_NS + 1]))
    def send(self, wait):
        self.now += wait
        if message := self.outbox.next_message(self.now):
            self.wire.append(list(frames.decode(message)))

    @rule(which=st.integers(0, 9), count=st.sampled_from([0, 1, 99]), acknowledged=st.booleans())
    def deliver(self, which, count, acknowledged):
        if self.wire:
            arrived = self.wire.pop(which % len(self.wire))[:count]
            self.stored += arrived
            if acknowledged:
                self.outbox.acknowledge(ack(arrived), self.now)

    @rule()
    def reconnect(self):
        self.outbox.rewind()

    @rule(room=st.sampled_from([0, 3 * BLOCK, UNLIMITED]))
    def resize_the_flash(self, room):
        self.flash.room = room
        self.short_of_room |= room < UNLIMITED

    @rule()
    def restart(self):
        self.flash.room = UNLIMITED
        self.outbox.save()
        self.outbox, self.boot = Outbox(self.flash, *self.sizes), self.boot + 1

    @invariant()
    def memory_is_bounded(self):
        assert sum(len(batch.data) for batch in self.outbox.in_memory) <= 12 * BLOCK

    def teardown(self):
        if not hasattr(self, "outbox"):
            return
        self.outbox.rewind()
        found = outcomes(self.stored + drain(self.outbox))
        assert not self.flash.files
        for key, kind in self.added.items():
            assert key in found
            assert found[key] == "whole" or (self.short_of_room and kind != CONFIG)


TestDelivery = Delivery.TestCase
TestDelivery.settings = settings(max_examples=100, stateful_step_count=30)


def test_a_batch_stays_until_every_frame_of_it_is_acknowledged():
    outbox = outbox_with([EVENTS, EVENTS])
    message = outbox.next_message(0)
    outbox.acknowledge(frames.pack_ack([(1, 1, 1), (2, 1, 9), (1, 3, 9)]), 0)
    assert outbox.next_message(RESEND_AFTER_NS) is None
    assert outbox.next_message(RESEND_AFTER_NS + 1) == message
    outbox.acknowledge(frames.pack_ack([(1, 1, 2)]), 0)
    assert outbox.backlog() == 0


def test_an_event_passes_a_backlog_that_fills_the_link():
    outbox = outbox_with([WINDOW] * 9)
    assert [outbox.next_message(0) for _ in range(3)] == [make_frame(WINDOW, 1), make_frame(WINDOW, 2), None]
    outbox.add(make_frame(EVENTS, 10))
    assert outbox.next_message(0) == make_frame(EVENTS, 10)


def test_a_slow_link_that_moves_gets_nothing_twice():
    outbox = outbox_with([WINDOW] * 2)
    first, _ = outbox.next_message(0), outbox.next_message(0)
    outbox.acknowledge(ack(frames.decode(first)), RESEND_AFTER_NS)
    assert outbox.next_message(2 * RESEND_AFTER_NS) is None


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        (3, ["whole"]),  # each takes two sectors
        (20, ["summary", "whole"]),
        (200, ["given_up", "summary"]),
    ],
)
def test_samples_go_first_then_summaries_and_the_oldest_first(windows, expected):
    outbox = outbox_with([EVENTS] + [WINDOW] * windows, capacity=8 * BLOCK)
    assert outbox.backlog() <= 9 * BLOCK
    found = outcomes(drain(outbox))
    in_order = [found[1, number] for number in range(2, windows + 2)]
    assert found[1, 1] == "whole"
    assert in_order == sorted(in_order)  # "given_up" < "summary" < "whole"
    assert sorted(set(in_order))[: len(expected)] == expected


def test_events_go_last_as_a_gap_of_their_own_and_configurations_never():
    arrived = drain(outbox_with([CONFIG] + [WINDOW] * 3 + [EVENTS] * 600, capacity=4 * BLOCK))
    found = outcomes(arrived)
    assert [found[1, n] for n in (1, 2, 4, 5, 604)] == [
        "whole",
        "given_up",
        "given_up",
        "events_given_up",
        "whole",
    ]
    assert len(found) == 604


def test_a_gap_is_not_taken_for_a_repeat_of_a_frame_that_it_stands_for():
    outbox = outbox_with([EVENTS] * 2 + [WINDOW], capacity=BLOCK, memory=0)
    outbox.save()
    assert outcomes([*frames.decode(make_frame(EVENTS, 2)), *drain(outbox)])[1, 1] == "events_given_up"


def test_a_restart_sends_what_was_not_acknowledged(tmp_path):
    outbox = outbox_with([WINDOW] * 11 + [EVENTS], Spool(str(tmp_path)))
    outbox.save()
    outbox.next_message(0)
    outbox.acknowledge(ack(frames.decode(outbox.next_message(0))), 0)
    assert [frame.number for frame in drain(outbox_with([], Spool(str(tmp_path))))] == [12, *range(2, 12)]
    assert not os.listdir(tmp_path)


def test_unacknowledged_events_share_one_file_and_acknowledged_ones_are_never_written():
    for acknowledged in (False, True):
        flash = FakeSpool()
        outbox = outbox_with([], flash, memory=UNLIMITED)
        for number in range(1, 21):
            outbox.add(make_frame(EVENTS, number))
            outbox.save_urgent()
            drain(outbox) if acknowledged else outbox.next_message(0)
        outbox.save_urgent()
        assert len(flash.files) == (not acknowledged) and outbox.backlog() == (not acknowledged) * BLOCK
        assert [frame.number for frame in drain(outbox_with([], flash))] == (
            [] if acknowledged else list(range(1, 21))
        )


def test_short_frames_fill_a_block_without_spilling_over_it():
    flash = FakeSpool()
    outbox_with([GAP] * 200, flash)
    assert [BLOCK - 69 < len(data) <= BLOCK for data in flash.files.values()] == [True] * 3


def test_a_restart_finds_the_newest_time_behind_a_damaged_file():
    flash = FakeSpool()
    outbox_with([WINDOW, EVENTS, WINDOW, WINDOW], flash).save()
    assert outbox_with([], flash).newest_time() == 4
    flash.files[max(name for name in flash.files if name[1] == 0)] = b"torn"
    assert outbox_with([], flash).newest_time() == 3 and outbox_with([]).newest_time() == 0


def test_a_torn_file_costs_only_its_own_broken_frames(tmp_path):
    (tmp_path / "1.0").write_bytes(make_frame(WINDOW, 1) + make_frame(WINDOW, 2)[:-9])
    (tmp_path / "2.0").write_bytes(b"")
    (tmp_path / "3.0").write_bytes(b"\xff" * BLOCK)
    (tmp_path / "4.0").write_bytes(make_frame(WINDOW, 4))
    (tmp_path / "5.0.tmp").write_bytes(make_frame(WINDOW, 5)[:99])
    (tmp_path / "notes.txt").write_text("not ours")
    outbox = outbox_with([], Spool(str(tmp_path)))
    # The broken end goes too, so that the server keeps it where a person can see it.
    assert outbox.next_message(0) == make_frame(WINDOW, 1) + make_frame(WINDOW, 2)[:-9]
    outbox.acknowledge(frames.pack_ack([(1, 1, 1)]), 0)
    assert outbox.next_message(0) == b"\xff" * BLOCK and outbox.given_up == 1
    assert [frame.number for frame in drain(outbox)] == [4]
    assert os.listdir(tmp_path) == ["notes.txt"]


@pytest.mark.parametrize("before", range(4, 16))
def test_a_power_cut_while_shrinking_loses_nothing_without_trace(before):
    flash = FakeSpool()
    outbox = outbox_with([WINDOW] * before, flash, 5 * BLOCK)
    flash.cut_power_on_remove = True
    with pytest.raises(PowerCut):
        outbox.add(make_frame(WINDOW, before + 1))
    outbox = Outbox(flash, 5 * BLOCK, 0, BLOCK, BLOCK)
    outbox.add(make_frame(WINDOW, 1, boot=2))
    assert set(outcomes(drain(outbox))) >= {(1, number) for number in range(1, before + 1)}


def test_a_file_that_cannot_be_read_is_left_for_the_next_start():
    flash = FakeSpool()
    outbox = outbox_with([WINDOW], flash)
    flash.readable = False
    assert drain(outbox) == []
    flash.readable = True
    assert [frame.number for frame in drain(outbox_with([], flash))] == [1]


def test_a_full_disk_costs_nothing_while_what_waits_fits_in_memory():
    flash = FakeSpool()
    flash.room = 0
    outbox = outbox_with([WINDOW] * 2, flash, memory=3 * BLOCK)
    assert outbox.next_message(0) and outbox.next_message(0)
    outbox.add(make_frame(WINDOW, 3))
    outbox.add(make_frame(EVENTS, 4))
    outbox.save()
    outbox.rewind()
    assert outcomes(drain(outbox)) == {(1, number): "whole" for number in range(1, 5)}


def test_a_full_disk_keeps_memory_bounded_and_the_events():
    flash = FakeSpool()
    flash.room = 0
    outbox = outbox_with([EVENTS] + [WINDOW] * 300, flash, memory=3 * BLOCK)
    assert outbox.backlog() <= 6 * BLOCK
    found = outcomes(drain(outbox))
    assert (len(found), found[1, 1], found[1, 2]) == (301, "whole", "given_up")


def test_a_failed_write_leaves_the_old_file_and_no_temporary_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = str(tmp_path / "config")
    write_atomically(path, b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, b"new")
    assert (read_file(path), os.listdir(tmp_path)) == (b"old", ["config"])
