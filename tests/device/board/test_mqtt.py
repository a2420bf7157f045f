"""The board's MQTT encoder and parser."""

import socket
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from truespan_device.board import mqtt

TOPICS = st.text(st.characters(codec="utf-8"), min_size=1, max_size=40)
SIZES = st.integers(0, 300) | st.integers(16370, 16390)


def published(topic, payload, retain=False):
    return mqtt.publish_header(topic, len(payload), retain) + payload


@given(
    st.lists(st.tuples(TOPICS, SIZES, st.booleans()), max_size=6), st.integers(1, 700), st.integers(0, 20000)
)
def test_messages_come_out_whole_however_the_stream_is_cut(messages, piece, limit):
    stream, expected = b"", []
    for topic, size, retain in messages:
        payload = (bytes(range(251)) * 70)[:size]
        stream += published(topic, payload, retain) + b"\xd0\x00"
        fits = 2 + len(topic.encode()) + size <= limit + 512
        expected += [(mqtt.PUBLISH, topic.encode(), payload if fits else None), (13, b"", b"")]
    parser = mqtt.Parser(limit + 512)
    assert [
        p for at in range(0, len(stream), piece) for p in parser.feed(stream[at : at + piece])
    ] == expected


@given(
    st.lists(st.sampled_from([b"\x20", b"\x30", b"\x90", b"\x00", b"\x02", b"\xff"]) | st.binary(max_size=3))
)
def test_noise_is_a_protocol_error_at_worst(pieces):
    parser = mqtt.Parser(1000)
    try:
        for piece in pieces:
            parser.feed(piece)
            assert len(parser.body or b"") <= 1000
    except mqtt.ProtocolError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("length", "digits"),  # the bounds in the standard's table of lengths
    [(127, "7f"), (128, "8001"), (16383, "ff7f"), (16384, "808001"), (2097152, "80808001")],
)
def test_lengths_are_written_as_the_standard_says(length, digits):
    assert mqtt.publish_header("t", length - 3).hex() == f"30{digits}000174"


def test_a_huge_message_takes_no_memory():
    parser, piece = mqtt.Parser(1000), bytes(1 << 16)
    tracemalloc.start()
    packets = parser.feed(mqtt.publish_header("t", 1 << 27))
    for _ in range(1 << 11):
        packets += parser.feed(piece)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert packets == [(mqtt.PUBLISH, b"t", None)] and peak < 20000


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (b"\x20\x02\x00\x05", "password"),
        (b"\x90\x04\x00\x01\x00\x80", "subscription"),
        (b"HTTP/1.1 400", "not an MQTT broker"),
        (b"\x30\xff\xff\xff\xff", "no end"),
        (b"\x30\x03\x00\x09t", "longer than its packet"),
    ],
)
def test_a_refusal_or_a_malformed_packet_is_explained(answer, words):
    with pytest.raises(mqtt.ProtocolError, match=words):
        mqtt.Parser(1000).feed(answer)


def test_more_messages_than_there_are_packet_ids_pass_through_mosquitto(mosquitto):
    parser = mqtt.Parser(1000)
    with socket.create_connection(("127.0.0.1", mosquitto.port), 10) as peer:

        def receive(count):
            packets = []
            while len(packets) < count:
                data = peer.recv(65536)
                assert data
                packets += parser.feed(data)
            return packets

        peer.sendall(mqtt.connect("me", 30, ("will", "gone"), None, None) + mqtt.subscribe(["é"]))
        assert [kind for kind, _, _ in receive(2)] == [mqtt.CONNACK, mqtt.SUBACK]
        for first in range(0, 66400, 800):  # Mosquitto drops what is queued past a thousand
            payloads = [b"%d" % number for number in range(first, first + 800)]
            peer.sendall(b"".join(published("é", payload) for payload in payloads))
            assert [payload for _, _, payload in receive(800)] == payloads
