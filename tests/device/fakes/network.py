"""A fake of MicroPython's module `network`, written from its documentation of a Wi-Fi station.

It refuses what one port or another refuses. A test sets the access point in `access_points`.
"""

STA_IF = 0
STAT_IDLE, STAT_CONNECTING, STAT_WRONG_PASSWORD, STAT_NO_AP_FOUND, STAT_GOT_IP = 0, 1, -3, -2, 3

access_points = {}  # passwords by SSID
calls = []


def country(code):
    if len(code) != 2:
        raise ValueError(code)
    calls.append("country")


class WLAN:
    PM_NONE = 16

    def __init__(self, interface_id):
        assert interface_id == STA_IF
        self._active, self._login, self._polls = False, None, 0

    def active(self, is_active):
        calls.append("active")
        self._active = is_active

    def config(self, *, pm):
        self._must_be_active()

    def connect(self, ssid=None, key=None, *, bssid=None):
        self._must_be_active()
        if self._login:
            raise OSError("Wifi Internal Error")  # as an ESP32 does while it is still trying
        calls.append("connect")
        self._login, self._polls = (ssid, key), 0

    def disconnect(self):
        self._must_be_active()
        self._login = None

    def status(self):
        if not self._login:
            return STAT_IDLE
        self._polls += 1
        if self._polls < 3:
            return STAT_CONNECTING
        if self._login[0] not in access_points:
            return STAT_NO_AP_FOUND
        return STAT_GOT_IP if access_points[self._login[0]] == self._login[1] else STAT_WRONG_PASSWORD

    def isconnected(self):
        return self.status() == STAT_GOT_IP

    def ifconfig(self):
        return (
            ("127.0.0.1", "255.0.0.0", "127.0.0.1", "127.0.0.1") if self.isconnected() else ("0.0.0.0",) * 4
        )

    def _must_be_active(self):
        if not self._active:
            raise OSError("Wifi Not Started")
