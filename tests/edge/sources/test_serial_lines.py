import os

import numpy as np

from tests.edge.sources.equipment import fake_serial_port, read_available, repeating, scanned


def test_an_instrument_that_falls_silent_or_is_unplugged_comes_back(tmp_path, caplog):
    port = tmp_path / "port"

    def talking(end, start):
        return repeating(lambda n: os.write(end, b"T,%d,-2.5 \xb0C\r\nother,9,9\r\n" % (start + n)), 0.01)

    line = f'kind = "serial", port = "{port}", baud = 9600, separator = ","'
    with scanned(line, count='prefix = "T,"', fixed='prefix = "T,", field = 2') as scans:
        with fake_serial_port(port) as end:
            with talking(end, 0):
                scans.until("count", good=True)
            scans.until("count", good=False)
            with talking(end, 10_000):
                scans.until("count", good=True)
        caplog.clear()
        scans.until("count", good=False, count=12)
        assert len(caplog.records) == 1 and str(port) in caplog.text
        with fake_serial_port(port) as end, talking(end, 20_000):
            assert scans.until("count", good=True)["count"] > 20_000
    assert min(np.diff(scans.good("count"))) > 0 and set(scans.good("fixed")) == {-2.5}


def test_a_query_is_sent_for_each_scan_and_its_echo_is_passed_over(tmp_path, caplog):
    port = tmp_path / "port"

    def answer(n):
        if read_available(end).endswith(b"READ?\r"):
            os.write(end, b"READ?\r\n+%d.0E+00\r\n" % n)

    line = f'kind = "serial", port = "{port}", baud = 9600, query = "READ?\\r", timeout = 0.1'
    with fake_serial_port(port) as end, scanned(line, x="field = 1") as scans:
        with repeating(answer):
            scans.until("x", good=True)
        scans.until("x", good=False, count=10)
        with repeating(lambda n: answer(n + 10_000)):
            scans.until("x", good=True)
    assert min(np.diff(scans.good("x"))) > 0 and "in answer to the query" in caplog.text
