"""Seeded accidents, kills and outages in a random order. After each, the data and the alarms are checked.

TRUESPAN_SOAK_MINUTES sets how long it runs, and TRUESPAN_SEED its seed.
"""

import collections
import itertools
import os
import random
import resource
import shutil
import time

import numpy as np
import paho.mqtt.client as paho
import pytest

from tests.commands import truespan
from tests.servers import InfluxDB, eventually
from tests.system.accidents.site import channel
from tests.system.accidents.test_data_are_kept import flip_a_bit_in_a_block
from truespan.storage.history import histories
from truespan.storage.store import Store
from truespan_device import frames

MINUTES = float(os.environ.get("TRUESPAN_SOAK_MINUTES", "1"))


class Witness:
    """Listens at the broker, and notes the readings of `level` that the server has acknowledged."""

    def __init__(self, broker):
        self.acknowledged = set()  # each a time and a value, which its noise makes unique
        self._sent = {}
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda *_: self._client.subscribe("site/device/skid/+")
        self._client.on_message = self._hear
        self._client.reconnect_delay_set(1, 1)
        self._client.connect("127.0.0.1", broker.port)
        self._client.loop_start()

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def _hear(self, _client, _data, message):
        if message.topic.endswith("/frames") and message.payload.startswith(frames.MAGIC):
            for frame in frames.decode(message.payload):
                if frame.kind == frames.WINDOW:
                    window = frames.Window(frame)
                    values = np.frombuffer(window.samples, "<d")[: window.count].tolist()
                    times = np.frombuffer(window.times, "<q").tolist() or [frame.end]
                    self._sent[frame.boot, frame.number] = set(zip(times, values, strict=True))
        elif message.topic.endswith("/ack"):
            for boot, first, last in frames.unpack_ack(message.payload):
                for key in [key for key in self._sent if key[0] == boot and first <= key[1] <= last]:
                    self.acknowledged = self.acknowledged | self._sent.pop(key)


class Soak:
    """Each method whose name begins with `do_` is one accident."""

    def __init__(self, site, influx, chance):
        self.site, self.influx, self.chance = site, influx, chance
        self.limit, self.has_spare = 4, False
        self.twin = site.add_gateway("skid")
        site.describe(self._plant())
        site.start()
        self.witness = Witness(site.broker)

    def _plant(self):
        text = f'influxdb = {{ url = "{self.influx.url}", bucket = "soak" }}'
        return text + channel(keys=f"limits.hi = {self.limit}") + channel("spare", "") * self.has_spare

    def _pause(self):
        time.sleep(self.chance.uniform(0, 3))

    def _interrupt(self, part):
        part.kill()
        self._pause()
        part.start()

    def _replace_store(self, backup):
        """What was acknowledged after the backup is gone with the old folder, and is no longer owed."""
        self.site.server.kill()
        time.sleep(0.5)
        shutil.rmtree(self.site.server.data)
        if backup:
            backup.rename(self.site.server.data)
        self.witness.acknowledged = self.witness.acknowledged & set(self._stored() if backup else ())
        self.site.server.start()

    def do_kill_server(self):
        self._interrupt(self.site.server)

    def do_kill_gateway(self):
        self._interrupt(self.site.gateway)

    def do_kill_broker(self):
        self._interrupt(self.site.broker)

    def do_kill_influxdb(self):
        self._interrupt(self.influx)

    def do_edit_limit(self):
        self.limit = 10 - self.limit
        self.site.reload(self._plant())

    def do_add_or_remove_channel(self):
        self.has_spare = not self.has_spare
        self.do_edit_limit()

    def do_restore_backup(self):
        truespan("backup", self.site.folder / "backup", "--data", self.site.server.data)
        self.do_edit_limit()
        self._wait_for_alarm()
        self._replace_store(self.site.folder / "backup")

    def do_wipe_server(self):
        self._replace_store(None)

    def do_set_server_clock(self):
        self.site.server.set_clock(self.chance.choice([0, -40, -3600, 7200, -3 * 86400]))

    def do_set_gateway_clock(self):
        self.site.gateway.set_clock(self.chance.choice([0, -5, -20, -3600, 7200]))

    def do_delete_spool(self):
        shutil.rmtree(self.site.gateway.data, ignore_errors=True)

    def do_fill_spool(self):
        for size in 10, resource.RLIM_INFINITY:
            resource.prlimit(
                self.site.gateway.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY)
            )
            self._pause()

    def do_start_twin(self):
        self.twin.start()
        time.sleep(4)
        self.twin.kill()

    def do_flip_bit_and_repair(self):
        self.site.server.stop()
        before = set(self._stored())
        start, end = flip_a_bit_in_a_block(self.site.server.data)
        truespan("repair", "--data", self.site.server.data)
        lost = before - set(self._stored())
        assert all(start <= when <= end for when, _ in lost)
        self.witness.acknowledged = self.witness.acknowledged - lost
        self.site.server.start()

    def _stored(self):
        with Store(self.site.server.data) as store, store.transaction("DEFERRED"):
            pieces = histories(store)["level"].readings()
            return [
                pair for each in pieces for pair in zip(each.time.tolist(), each.value.tolist(), strict=True)
            ]

    def _wait_for_alarm(self):
        eventually(
            lambda: (("hi", "level") in self.site.active_alarms()) == (self.limit < 5), "the alarm", 30
        )

    def check(self):
        heard = len(self.witness.acknowledged)
        eventually(lambda: len(self.witness.acknowledged) > heard + 20, "more acknowledged readings", 45)
        self._wait_for_alarm()
        live = eventually(lambda: self.site.reading()["value"], "the live value", 15)
        eventually(lambda: self.site.reading()["value"] != live, "the live value to move", 15)
        owed = self.witness.acknowledged
        stored = self._stored()
        assert len(stored) == len(set(stored)), "a reading is stored twice"
        assert not owed - set(stored), "an acknowledged reading is not stored"
        assert set(self.site.get("health")["counts"]) == {"samples"}, "something was set aside"
        assert "Traceback" not in self.site.server.log + self.site.gateway.log


@pytest.mark.timeout(60 * MINUTES + 240)
def test_no_mix_of_accidents_loses_or_doubles_a_reading_or_leaves_an_alarm_wrong(site, tmp_path_factory):
    chance = random.Random(int(os.environ.get("TRUESPAN_SEED", "1")))
    accidents = [name for name in dir(Soak) if name.startswith("do_")]
    rounds = itertools.chain.from_iterable(
        chance.sample(accidents, len(accidents)) for _ in itertools.count()
    )
    done = collections.Counter()
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as influx:
        soak = Soak(site, influx, chance)
        end = time.monotonic() + 60 * MINUTES
        try:
            soak.check()
            while time.monotonic() < end:
                accident = next(rounds)
                print(accident, flush=True)
                getattr(soak, accident)()
                soak.check()
                done[accident] += 1
        finally:
            soak.witness.close()
    print(f"{done.total()} accidents: {dict(done)}")
