"""What is active on a device is active on the server, and the reverse."""

import http.server
import shutil
import threading
import time

import pytest

from tests.commands import truespan
from tests.servers import eventually, free_port
from tests.system.accidents.site import channel

HI = "hi", "level"


@pytest.mark.parametrize("first_release", [False, True])
def test_a_restored_or_wiped_server_comes_to_agree_with_its_device(site, first_release):
    if first_release:
        (site.gateway.folder / "first_release").touch()

    def plant(level_limit, flow_limit):
        return channel(keys=f"limits.hi = {level_limit}") + channel("flow", f"limits.hi = {flow_limit}")

    site.describe(plant(6, 4))
    site.start().wait_for_alarms(("hi", "flow"))
    truespan("backup", site.folder / "backup", "--data", site.server.data)
    site.reload(plant(4, 6))
    site.wait_for_alarms(HI)

    site.server.stop()
    shutil.rmtree(site.server.data)
    (site.folder / "backup").rename(site.server.data)
    site.server.start()
    site.wait_for_alarms(HI)

    site.server.stop()
    shutil.rmtree(site.server.data)
    site.server.start()
    site.wait_for_alarms(HI)
    assert [row["event"] for row in site.stored("alarms")] == ["raised"]


def test_two_gateways_under_one_name_are_reported(site):
    twin = site.add_gateway("skid")
    site.describe(channel())
    site.start()
    twin.start()
    site.wait_for_health("devices", "skid: two devices send under this name", "degraded")
    assert "two devices" in site.get("api/devices")[0]["problem"]


def test_a_notification_that_cannot_be_delivered_is_reported(site):
    site.describe(f'notify.shift.url = "json://127.0.0.1:{free_port()}"' + channel())
    site.start().wait_for_health("notifications", "notify.shift.url takes no messages", "degraded")


def test_a_webhook_that_answers_for_ever_does_not_block_the_exit(site):
    asked = threading.Event()

    class Trickle(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            asked.set()
            self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 999999\r\n\r\n")
            while site.server.process.poll() is None:
                self.wfile.write(b".")
                time.sleep(0.5)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Trickle) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        site.describe(f'notify.shift.url = "json://127.0.0.1:{hook.server_port}"' + channel())
        site.start()
        eventually(asked.is_set, "the webhook to be called")
        site.wait_for_health("notifications", "has not finished its answer", "degraded")
        site.server.stop()
        hook.shutdown()
