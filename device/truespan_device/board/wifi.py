"""A board's Wi-Fi: joining the access point, looking up host names, and getting the date."""

import asyncio

import network

from . import rtc, udp_queries

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DNS_PORT = 53
NTP_PORT = 123


class WiFi:
    """The board's radio, as a station.

    Starting the radio blocks, so create this before sampling begins. None of the methods blocks.
    """

    def __init__(self, settings: "Any") -> None:
        self.settings = settings
        self.addresses: dict[str, str] = {}  # the last known one of each host
        if rtc.unix_time() < settings["built"]:  # a board wakes in 2000 or 2021, before any certificate
            rtc.set_unix_time(settings["built"])
        if settings["wifi"]["country"]:
            network.country(settings["wifi"]["country"])
        self.radio = network.WLAN(network.STA_IF)
        self.radio.active(True)
        # Power saving would delay the health reports, from which the server dates the samples.
        self.radio.config(pm=self.radio.PM_NONE)

    async def join(self) -> None:
        """Join the access point, and return once the board has an address. The caller sets the timeout."""
        if self.radio.isconnected():
            return
        self.leave()  # an ESP32 refuses to connect while it is still trying
        self.radio.connect(self.settings["wifi"]["ssid"], self.settings["wifi"]["password"])
        while not self.radio.isconnected():
            if self.radio.status() == network.STAT_WRONG_PASSWORD:
                raise OSError("the password is wrong")
            await asyncio.sleep(0.1)

    def leave(self) -> None:
        try:
            self.radio.disconnect()
        except OSError:
            pass  # it had not joined

    async def resolve(self, host: str) -> str:
        """Return a host's address. While the name server fails, return the last known one."""
        try:
            name_server = (self.radio.ifconfig()[3], DNS_PORT)
            self.addresses[host] = await udp_queries.resolve(host, name_server)
        except OSError:
            if host not in self.addresses:
                raise
        return self.addresses[host]

    async def sync_date(self) -> None:
        """Set the real-time clock from the NTP server, if there is one, but never to before the build."""
        if not self.settings["ntp"]:
            return
        try:
            address = await self.resolve(self.settings["ntp"])
            seconds = await udp_queries.unix_time((address, NTP_PORT))
            rtc.set_unix_time(max(seconds, self.settings["built"]))
        except OSError as error:
            print("time server:", error)  # the date that we have may be good enough
