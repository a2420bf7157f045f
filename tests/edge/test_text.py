import os

import pytest

from truespan_edge.text import encoding_of, open_text

TEXT = "time,Température °C\n2026-01-31,1\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "log").write_bytes(TEXT.replace("\n", end).encode(encoding))
    with open_text(tmp_path / "log") as file:
        assert file.read() == TEXT


def test_a_character_cut_at_the_end_of_the_head_is_still_utf8():
    assert encoding_of("20 °".encode()[:-1]) == "utf-8"


def test_the_zeros_that_a_power_cut_leaves_are_not_utf16():
    assert encoding_of(TEXT.encode() + bytes(4096)) == "utf-8"


def test_a_pipe_loses_nothing_to_the_look_at_its_head():
    reading, writing = os.pipe()
    os.write(writing, TEXT.encode())
    os.close(writing)
    with open_text(f"/dev/fd/{reading}") as file:
        assert file.read() == TEXT
    os.close(reading)
