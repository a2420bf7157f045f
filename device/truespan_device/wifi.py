"""A board's network: the access point, and the names and the date that are to be had through it."""

import asyncio

import network

from . import lookup, rtc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DNS_PORT, NTP_PORT = 53, 123


class WiFi:
    """Starting the radio blocks, so make this before sampling begins. Nothing else here does."""

    def __init__(self, settings: "Any") -> None:
        self.settings = settings
        self.known: dict[str, str] = {}
        if rtc.unix_time() < settings["built"]:  # a board wakes in 2000 or 2021, before any certificate
            rtc.set_to(settings["built"])
        if settings["wifi"]["country"]:
            network.country(settings["wifi"]["country"])
        self.radio = network.WLAN(network.STA_IF)
        self.radio.active(True)
        # A dozing radio delays the reports that place samples in time.
        self.radio.config(pm=self.radio.PM_NONE)

    async def join(self) -> None:
        """Return once there is an address. The caller sets the deadline."""
        if not self.radio.isconnected():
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

    async def find(self, host: str) -> str:
        """A host's address; while the name server fails, the one that it had last."""
        try:
            self.known[host] = await lookup.address_of(host, (self.radio.ifconfig()[3], DNS_PORT))
        except OSError:
            if host not in self.known:
                raise
        return self.known[host]

    async def learn_date(self) -> None:
        if self.settings["ntp"]:
            try:
                told = await lookup.unix_time((await self.find(self.settings["ntp"]), NTP_PORT))
                rtc.set_to(max(told, self.settings["built"]))
            except OSError as error:
                print("time server:", error)  # the date that we have may well do
