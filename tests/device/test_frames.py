"""Encoding and decoding frames, against the layout in docs/protocol.md."""

import re
import struct
import zlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.device.rig import Rig, channel, configure, limit
from truespan_device import frames, kernel_plain
from truespan_device.config import Config
from truespan_device.core import Even
from truespan_device.frames import Frame, FrameError

PROTOCOL = Path(__file__).parents[2] / "docs" / "protocol.md"

numbers, times, octets = st.integers(0, 2**63 - 1), st.integers(-(2**63), 2**63 - 1), st.integers(0, 255)
headers = st.tuples(st.integers(1, 4), numbers, numbers, st.integers(0, 2**32 - 1), octets, times, times)
contents = st.tuples(headers, st.binary(max_size=40))


def encoded(header, body):
    return Frame(*header).encode([body[:3], memoryview(body)[3:]])


def content(frame):
    header = frame.kind, frame.boot, frame.number, frame.config, frame.flags, frame.start, frame.end
    return header, bytes(frame.body)


def by_the_document(kind, number, config, flags, start, end, body):
    head = struct.pack("<2sBBIQQIBqq", b"TS", 1, kind, 49 + len(body), 7, number, config, flags, start, end)
    return head + body + struct.pack("<I", zlib.crc32(head + body))


@given(st.lists(contents, max_size=4))
def test_a_message_decodes_to_the_frames_that_made_it(sent):
    assert [content(frame) for frame in frames.decode(b"".join(encoded(*each) for each in sent))] == sent


@settings(max_examples=30)
@given(contents, contents, st.integers(1, 255))
def test_any_cut_or_changed_byte_is_refused_and_the_frame_before_it_is_kept(first, second, change):
    whole = encoded(*second)
    cut = [whole[:at] for at in range(1, len(whole))]
    changed = [whole[:at] + bytes([whole[at] ^ change]) + whole[at + 1 :] for at in range(len(whole))]
    for damaged in cut + changed:
        found = frames.decode(encoded(*first) + damaged)
        assert content(next(found)) == first
        with pytest.raises(FrameError):
            next(found)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b'{"value": 1}', "corrupt"),
        (b"TS\x02", "version"),
        (b"TS\x01\x01", "short"),
        (b"TS\x01\x01" + b"\xff" * 60, "oversized"),
        (encoded((5, 1, 1, 0, 0, 0, 0), b""), "corrupt"),
        (encoded((1, 2**63, 1, 0, 0, 0, 0), b""), "corrupt"),
    ],
)
def test_a_refusal_names_its_reason(message, reason):
    with pytest.raises(FrameError) as refusal:
        list(frames.decode(message))
    assert refusal.value.reason == reason


def test_a_body_of_the_wrong_length_is_refused_though_its_checksum_is_right():
    rig = Rig(kernel_plain, configure(channel(alarms=[limit("hi", 5)]))).play([[1] * 40], list(range(40)))
    for kind, read in ((frames.WINDOW, frames.Window), (frames.EVENTS, frames.unpack_events)):
        [frame] = rig.frames(kind)
        body = bytes(frame.body)
        for frame.body in [body + b"\0", *(body[:at] for at in range(1, len(body)))]:
            with pytest.raises(FrameError):
                read(frame)


@given(st.lists(st.tuples(numbers, numbers, numbers)), st.binary(max_size=23))
def test_an_acknowledgement_round_trips_and_a_ragged_end_is_ignored(ranges, ragged):
    payload = b"".join(struct.pack("<3Q", *each) for each in ranges)
    assert frames.pack_ack(ranges) == payload
    assert frames.unpack_ack(payload + ragged) == ranges


def test_the_documented_example_is_what_struct_and_the_core_both_make():
    document = PROTOCOL.read_text()
    text = re.search(r"```json\n(.*?)\n```", document, re.S)[1].encode()
    config, ms = zlib.crc32(text), 1_000_000
    window = struct.pack("<IHBcB2d2I4H", 4, 1, 2, b"H", 0, 2_000_100, 1505**2, 3, 1, 1000, 1010, 2010, 3010)
    events = struct.pack("<" + "qHBBd" * 2, 0, 0, 2, 2, 1000, 750 * ms, 0, 2, 1, 3010)
    expected = [
        by_the_document(4, 1, config, 0, 0, 0, text),
        by_the_document(2, 2, config, 0, 0, 750 * ms, events),
        by_the_document(1, 3, config, 8, 0, 750 * ms, window),
        by_the_document(3, 4, config, 0, 750 * ms, 2000 * ms, b"\1"),
    ]
    rig = Rig(kernel_plain, Config(text)).play([[1000, 1010, 2010, 3010]], Even(0, 250 * ms))
    rig.core.gap(750 * ms, 2000 * ms, frames.OVERRUN)
    assert rig.sent == expected
    dump = re.search(r"```text\n(.*?)\n```", document, re.S)[1]
    assert bytes.fromhex(re.sub("#.*", "", dump)) == window


def test_summaries_times_and_channels_lie_in_the_documented_order():
    config = configure(channel("a"), channel("b"), octaves=3)
    rig = Rig(kernel_plain, config).play([[0, 1] * 16, [5] * 32], [n * n for n in range(32)])
    body = struct.pack("<IHBc2B6d6I", 32, 2, 3, b"d", 0, 0, 31, 0, 0, 0, 0, 0, *[31, 29, 25] * 2)
    body += struct.pack("<I4dI4d", 32, 0, 1, 0.5, 1, 32, 5, 5, 5, 5)
    samples = struct.pack("<32q64d", *[n * n for n in range(32)], *[0, 1] * 16, *[5] * 32)
    assert rig.sent[1] == by_the_document(1, 2, config.id, 2 | 4 | 8, 0, 961, body + samples)
    [frame] = rig.frames(frames.WINDOW)
    assert frames.without_samples(frame) == by_the_document(1, 2, config.id, 2, 0, 961, body)


def test_a_frame_that_finds_no_room_is_written_once_room_is_made(monkeypatch):
    def full(*_):
        raise MemoryError

    monkeypatch.setattr(frames.Frame, "encode", full)
    written = frames.Writer(7, free=monkeypatch.undo).write(frames.GAP, 1, 0, 2, 3, [b"\0"])
    assert written == frames.Writer(7).write(frames.GAP, 1, 0, 2, 3, [b"\0"])


def test_a_window_that_never_finds_room_becomes_a_gap(monkeypatch):
    encode = frames.Frame.encode

    def cramped(frame, parts):
        if len(parts[0]) > 100:
            raise MemoryError
        return encode(frame, parts)

    monkeypatch.setattr(frames.Frame, "encode", cramped)
    [gap] = frames.decode(frames.Writer(7).write(frames.WINDOW, 1, frames.HAS_SAMPLES, 2, 3, [bytes(999)]))
    assert (gap.kind, gap.number, gap.flags, gap.start, gap.end) == (frames.GAP, 1, 0, 2, 3)
    assert bytes(gap.body) == bytes([frames.GIVEN_UP])
