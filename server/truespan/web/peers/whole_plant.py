"""The present state of a whole plant: this server's share, and what the other servers have told of theirs."""

import dataclasses
from typing import NamedTuple

from ...live.state import LiveState
from ...live.views import AlarmList, Reading
from ...plant import Plant
from ...plant.shares import other_servers, server_name
from ..device_status import DeviceStatus, device_statuses
from .link import Peer, PeerLink


class Version(NamedTuple):
    """How far a reader has followed the readings."""

    own: int = -1
    others: int = -1
    unheard: frozenset[int] = frozenset()  # the servers that could not be heard


class WholePlant:
    """A server that has the plant to itself has no `link`, and then all of it is its own."""

    def __init__(self, live_state: LiveState, link: PeerLink | None = None) -> None:
        self._live_state = live_state
        self.link = link

    @property
    def plant(self) -> Plant:
        own = self._live_state.plant
        return own.whole if own.whole and self.link else own

    @property
    def _peers(self) -> dict[int, Peer]:
        return self.link.peers if self.link else {}

    def other_owner(self, channel: str) -> int | None:
        """Return the server that looks after a channel. None if it is this one, or there is none."""
        share = self._live_state.plant.share_by_channel.get(channel)
        return share if share in self._peers else None

    def other_owner_of_device(self, device: str) -> int | None:
        devices = self.plant.devices
        return self.other_owner(devices[device].channels[0].name) if device in devices else None

    @property
    def alarms_version(self) -> tuple[int, int]:
        """It changes whenever an alarm does."""
        return self._live_state.alarms_version, self.link.alarms_version if self.link else 0

    def alarms(self) -> AlarmList:
        """Those of a server that cannot be heard stay as they last were."""
        whole = self._live_state.alarm_list()
        own = self._live_state.plant
        servers = {*other_servers(own), server_name(*own.share)}  # Each has its own alarms about the others.
        for peer in self._peers.values():
            whole.alarms += [alarm for alarm in peer.alarms.alarms if alarm.subject not in servers]
            whole.flood |= peer.alarms.flood
        return whole

    def devices(self) -> list[DeviceStatus]:
        own = {status.device: status for status in device_statuses(self._live_state)}
        return [own.get(name) or self._device_of_another(name) for name in self.plant.devices]

    def _device_of_another(self, name: str) -> DeviceStatus:
        peer = self._peers.get(self.other_owner_of_device(name) or 0)
        if peer and peer.is_heard and name in peer.devices:
            return peer.devices[name]
        channels = len(self.plant.devices[name].channels)
        return DeviceStatus(name, None, channels, problem="the server that looks after it cannot be heard")

    def changed_since(self, version: Version) -> tuple[Version, list[str]]:
        """Return the present version, and the channels whose readings changed after an earlier one."""
        own_version, names = self._live_state.changed_since(version.own)
        if self.link is None:
            return Version(own_version), names
        unheard = frozenset(share for share, peer in self._peers.items() if not peer.is_heard)
        present = Version(own_version, self.link.version, unheard)
        if version.others < 0 or unheard != version.unheard:
            return present, list(self.plant.channels)
        names += [name for name, (came, _) in self.link.readings.items() if came > version.others]
        return present, names

    def readings(self, names: list[str] | None = None) -> list[Reading]:
        """Return the latest readings of some channels, or of all."""
        if self.link is None:
            return self._live_state.readings(names=names)[1]
        names = list(self.plant.channels) if names is None else names
        own = {reading.channel: reading for reading in self._live_state.readings(names=names)[1]}
        known = self.plant.channels
        return [own.get(name) or self._reading_of_another(self.link, name) for name in names if name in known]

    def _reading_of_another(self, link: PeerLink, name: str) -> Reading:
        if name not in link.readings:
            return Reading(name, None, None, None, None, None, "failure", None, None)
        _, reading = link.readings[name]
        peer = self._peers.get(self.other_owner(name) or 0)
        return reading if peer and peer.is_heard else dataclasses.replace(reading, status="failure")
