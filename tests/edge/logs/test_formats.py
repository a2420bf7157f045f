import contextlib
import gzip
import io
import sys
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from truespan_edge.logs import Log, LogError
from truespan_edge.logs.text import rows

SECOND = 10**9
START = datetime.fromisoformat("2026-01-31T12:00")
NOON = int(START.replace(tzinfo=UTC).timestamp()) * SECOND
MOMENTS = [START + timedelta(hours=6 * step) for step in range(4)]
TIMES = [NOON + 6 * 3600 * SECOND * step for step in range(4)]
PLAIN = "time,a\n" + "".join(f"{each},1.5\n" for each in MOMENTS)


@pytest.fixture
def log_from(tmp_path):
    def save(text, **options):
        (tmp_path / "log").write_bytes(text if isinstance(text, bytes) else text.encode())
        return Log(tmp_path / "log", **options)

    return save


def read_all(log):
    times, values = zip(*log.read(log.columns), strict=True)
    return np.concatenate(times).tolist(), np.hstack(values).tolist()


def workbook(cells, far=None):
    book = openpyxl.Workbook()
    book.active.append(["Cover"])
    sheet = book.create_sheet()
    for row in cells:
        sheet.append(row)
    if far:
        sheet[far] = 1
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%Y-%H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%Y/%m/%d %H:%M:%S,000",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%d%H%M%S",
        "%d.%m.%Y;%H:%M:%S",
        "%Y-%m-%d;%I:%M %p",
    ],
)
def test_dates_are_read_however_they_are_spelt(log_from, form):
    header = "date;time;a\n" if ";" in form else "time;a\n"
    assert read_all(log_from(header + "".join(f"{each:{form}};1\n" for each in MOMENTS))) == (
        TIMES,
        [[1] * 4],
    )


@pytest.mark.parametrize(("dates", "days"), [("day-first", 1), ("month-first", -29)])
def test_day_and_month_are_asked_for_unless_some_row_tells(log_from, dates, days):
    text = "time,a\n01/02/2026 12:00,1\n01/02/2026 12:01,1\n"
    with pytest.raises(LogError, match="--dates"):
        read_all(log_from(text))
    assert read_all(log_from(text, dates=dates))[0][0] == NOON + days * 86400 * SECOND
    with mock.patch.object(rows, "CHUNK_CHARACTERS", 1):
        late = "13/02" if dates == "day-first" else "02/13"
        assert read_all(log_from(f"{text}{late}/2026 12:00,1\n"))[0][0] == NOON + days * 86400 * SECOND


@pytest.mark.parametrize(
    "days", [("26/01/15", "26/01/15"), ("26/01/31", "26/01/31"), ("15/01/20", "15/01/21")]
)
def test_a_year_of_two_digits_that_may_come_first_is_asked_for(log_from, days):
    text = "time,a\n{} 12:00,1\n{} 12:01,1\n".format(*days)
    with pytest.raises(LogError, match="--dates year-first"):
        read_all(log_from(text))
    read = np.array(read_all(log_from(text, dates="year-first"))[0], "M8[ns]").astype("M8[D]")
    assert [str(day) for day in read] == ["20" + day.replace("/", "-") for day in days]


@pytest.mark.parametrize(
    ("heading", "first", "second", "times"),
    [
        ("time", "1769860800", "1769860800.001", [NOON, NOON + 10**6]),
        ("timestamp", "1769860800000", "1769860800001", [NOON, NOON + 10**6]),
        ("time", NOON + 1, NOON + 2, [NOON + 1, NOON + 2]),
        ("time_ms", 0, 5, [0, 5 * 10**6]),
        ("Elapsed time (min)", 0, 0.5, [0, 30 * SECOND]),
        ("t", -0.5, 0.25, [0, 750 * 10**6]),
        ("Date", 46053.5, 46053.75, TIMES[:2]),
        ("time", "23:59:59", "00:00:01", [86399 * SECOND, 86401 * SECOND]),
    ],
)
def test_times_may_be_counts_or_lack_a_date(log_from, heading, first, second, times):
    assert read_all(log_from(f"{heading},a\n{first},1\n{second},2\n")) == (times, [[1, 2]])


@pytest.mark.parametrize(
    ("text", "columns", "values"),
    [
        ("1.5\n2\n", ["1"], [[1.5, 2]]),
        ("a;b\n1\xa0234,5;1\n2\xa0000;2\n", ["a", "b"], [[1234.5, 2000], [1, 2]]),
        ("a,b\n1,\n2,3\n", ["a", "b"], [[1, 2], [np.nan, 3]]),
        ("1 892\n2 809\n", ["1", "2"], [[1, 2], [892, 809]]),
        ("nan\n2\n", ["1"], [[np.nan, 2]]),
        ("Rig:  A\n   2  readings\nMean:  1.75\n\nData: Y\n-------\n  1.5\n  2\n", ["1"], [[1.5, 2]]),
        ("level\n1,5\n2,5\n", ["level"], [[1.5, 2.5]]),
        ("# x  y\n 1   2e3\n 3   4\n", ["x", "y"], [[1, 3], [2000, 4]]),
        ("Operator,Ann\nT,Rise time\nK,ms\n1,2\n3,4\n", ["T", "Rise time"], [[1, 3], [2, 4]]),
        ('a,b\n"1,5","1.234,5"\n"−2,5",OVER\n', ["a", "b"], [[1.5, -2.5], [1234.5, np.nan]]),
    ],
)
def test_rows_without_times_are_dated_by_the_rate(log_from, text, columns, values):
    log = log_from(text, rate=4)
    assert (log.timed, log.columns) == (False, columns)
    np.testing.assert_equal(read_all(log), ([0, SECOND // 4], values))


def test_a_campbell_table_has_units_and_text_columns(log_from):
    log = log_from(
        '"TOA5","mast","CR300","1","OS","CPU:a.CR300","7","Hour"\n"TIMESTAMP","RECORD","Air","Fix"\n'
        f'"TS","RN","Deg C",""\n"","","Avg","Smp"\n"{MOMENTS[0]}",0,"NAN","N5"\n"{MOMENTS[1]}",1,2.5,"N5"\n'
    )
    assert log.units == {"Air": "Deg C"}
    np.testing.assert_equal(read_all(log), (TIMES[:2], [[np.nan, 2.5]]))
    assert log.table(["Fix"]).texts == {"Fix": ["N5", "N5"]}


def test_a_hobo_export_has_its_zone_and_events_are_no_samples(log_from):
    log = log_from(
        '\ufeff"Plot Title: shed"\n"#","Date Time, GMT-05:00","RH, % (LGR S/N: 1)","Stopped (LGR S/N: 1)"\n'
        "1,01/31/26 07:00:00 AM,40.5,\n2,01/31/26 07:00:09 AM,,Logged\n3,01/31/26 01:00:00 PM,41,\n"
    )
    assert (log.units, read_all(log)) == ({"RH": "%"}, (TIMES[:2], [[40.5, 41]]))


@pytest.mark.parametrize(("x_columns", "first", "second"), [("No", "", ""), ("One", "0,0", "0,25")])
def test_a_labview_file_has_its_start_and_period(log_from, x_columns, first, second):
    segment = (
        "Date\t2026/01/31\nTime\t12:00:00,0000000000001\nY_Unit_Label\tVolts\nDelta_X\t0,25\n"
        f"***End_of_Header***\nX_Value\tU\tComment\n{first}\t1,500\tfirst\n{second}\t2,500\n"
    )
    text = f"LabVIEW Measurement\t\nX_Columns\t{x_columns}\n***End_of_Header***\n\n{segment}"
    log = log_from(text)
    assert (log.units, read_all(log)) == ({"U": "Volts"}, ([NOON, NOON + SECOND // 4], [[1.5, 2.5]]))
    times, values = read_all(log_from(text + segment.replace("12:00:00", "12:00:10")))
    assert (np.array(times) - NOON).tolist() == [0, SECOND // 4, 10 * SECOND, 10.25 * SECOND]
    assert values == [[1.5, 2.5] * 2]


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("T (°C)", "cp1252"), ("T (°C)", "cp850"), ("T (°C)", "mac_roman"), ("Температура воды (К)", "cp1251")],
)
def test_headings_survive_a_code_page(log_from, heading, encoding):
    assert log_from(PLAIN.replace(",a", f",{heading}").encode(encoding)).columns == [heading]


def test_gzip_workbooks_and_standard_input_hold_the_same_log(log_from, monkeypatch):
    packed, expected = gzip.compress(PLAIN.encode()), (TIMES, [[1.5] * 4])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert read_all(Log(Path("-"))) == read_all(log_from(packed)) == expected
    assert (
        read_all(log_from(workbook([["Title"], ["time", "a"], *([each, 1.5] for each in MOMENTS)])))
        == expected
    )


def test_bombs_and_damaged_archives_are_refused(log_from):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(40 << 20))
    for content, message in [
        (gzip.compress(bytes(1 << 20)) * 4000, "over 200 times"),
        (file.getvalue(), "over 200 times"),
        (workbook([[1]], far="XFD1048576"), "spans over"),
        (gzip.compress(PLAIN.encode())[:-9], "cut short"),
        (workbook([[1]])[:-99], "damaged"),
    ]:
        with pytest.raises(LogError, match=message):
            log_from(content)


@pytest.mark.parametrize("chunk", [1, 9, 1 << 20])
@pytest.mark.parametrize(
    ("written", "read", "message"),
    [
        ([0, 1, 2, 99999, 4, 5], [0, 1, 2, 3, 4, 5], "line 5: this row is suspect"),
        ([100, 101, 102, 0, 104, 105], [100, 101, 102, 103, 104, 105], "line 5: this row is suspect"),
        ([7, 8, 9, 2, 3, 4], [7, 8, 9, 2, 3, 4], "line 5: the clock jumps back by 7 s"),
        ([5, 6, 7, 8, 9, 0], [5, 6, 7, 8, 9, 0], "line 7: the clock jumps back by 9 s"),
    ],
)
def test_a_jump_is_reported_once_and_no_row_is_dropped(log_from, written, read, message, chunk):
    log = log_from("t,a\n" + "".join(f"{time},{row}\n" for row, time in enumerate(written)))
    with mock.patch.object(rows, "CHUNK_CHARACTERS", chunk):
        assert read_all(log) == ([each * SECOND for each in read], [list(range(6))])
        (jump,) = log.survey(["a"]).jumps
    assert jump.startswith(message)


@settings(max_examples=200)
@given(st.sampled_from(["", "t,a\n", "x y\n"]), st.text('0123,.; \t\n"#-e:a', max_size=30))
def test_any_text_is_read_or_refused(log_from, header, text):
    with contextlib.suppress(LogError):
        log = log_from(header + text)
        assert log.survey(log.columns).rows > 0
