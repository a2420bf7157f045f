"""The logins at the broker, and the topics that each login may use.

The embedded broker and the ACL file for Mosquitto are both made from these accounts.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

from truespan_device import topics
from truespan_edge.broker import Broker
from truespan_edge.settings.secrets import Secret
from truespan_edge.settings.table import Table

from .schema import Device, Plant

SERVER_LOGIN = "truespan"  # unless [mqtt] gives a `username`
_READER_LOGIN = "reader"


@dataclass(frozen=True)
class Account:
    """One login at the broker.

    Attributes:
        password: Its password, or None if the plant file does not give it.
        reads: The topic filters that it may subscribe to.
        writes: The topic filters that it may publish to.
    """

    password: Secret | None
    reads: tuple[str, ...]
    writes: tuple[str, ...] = ()


def accounts(plant: Plant) -> dict[str, Account]:
    """Return the accounts by login: the server, the reader, and each device that has a password."""
    mqtt = plant.mqtt
    all_topics = (f"{mqtt.prefix}/#",)
    result_topics = tuple(f"{mqtt.prefix}/{branch}/#" for branch in ("server", "channel", "alarm"))
    by_login = {
        _server_login(plant): Account(mqtt.password, reads=all_topics, writes=all_topics),
        _READER_LOGIN: Account(mqtt.reader_password, reads=result_topics),
    }
    for name, device in plant.devices.items():
        if device.password:
            by_login[name] = _device_account(mqtt.prefix, device)
    return by_login


def _server_login(plant: Plant) -> str:
    return plant.mqtt.broker.username or SERVER_LOGIN


def _device_account(prefix: str, device: Device) -> Account:
    def own_topics(*leaves: str) -> tuple[str, ...]:
        return tuple(topics.of_device(prefix, device.name, leaf) for leaf in leaves)

    return Account(
        device.password,
        reads=own_topics(topics.ACK, topics.CONFIG),
        writes=own_topics(topics.FRAMES, topics.STATUS, topics.HEALTH),
    )


def broker_for(plant: Plant, device: Device) -> Broker:
    """Return the broker with the device's own login, or with the server's if the device has none."""
    broker = plant.mqtt.broker
    if device.certificate:
        broker = dataclasses.replace(broker, certificate=device.certificate)
    asks_for_no_login = plant.mqtt.embedded and broker.secret is None  # as in a replay
    if device.password is None or asks_for_no_login:
        return broker
    return dataclasses.replace(broker, username=device.name, secret=device.password)


def server_checks(plant: Plant) -> list[Callable[[], object]]:
    """Return functions that raise `BadInput` if a secret or a certificate of the server cannot be loaded.

    Call them before the server stops or starts anything, so that a mistake interrupts nothing.
    """
    mqtt = plant.mqtt
    passwords = [account.password for account in accounts(plant).values()] if mqtt.embedded else []
    passwords += [user.password for user in plant.web.users.values()]
    checks: list[Callable[[], object]] = [] if mqtt.embedded else [mqtt.broker.check]
    checks += [password for password in passwords if password]
    return checks + [each.context for each in (mqtt.certificate, plant.web.certificate) if each]


def check_accounts(plant: Plant, mqtt: Table, devices: dict[str, Table]) -> None:
    """Record a mistake for each login that cannot be used, and for an unprotected embedded broker."""
    server_login = _server_login(plant)
    if server_login == _READER_LOGIN:
        mqtt.complain("username", f'"{_READER_LOGIN}" is the login that can only read; choose another')
    device_logins = [name for name, device in plant.devices.items() if device.password]
    for name in device_logins:
        table = devices[name]
        if name in (server_login, _READER_LOGIN):
            table.complain("password", f'the login "{name}" is taken; rename the device')
        elif ":" in name or name != name.strip():
            table.complain("password", "a login has no colon, and no space at an end; rename the device")
    for name, device in plant.devices.items():
        if device.certificate and not plant.mqtt.broker.tls:
            devices[name].complain("cert_file", "it has no effect, since the broker does not use TLS")
    if plant.mqtt.embedded and "password" not in mqtt:
        fix = 'add the server\'s own, as in password = "${MQTT_PASSWORD}"'
        if device_logins or plant.mqtt.reader_password:
            mqtt.complain("password", f"missing, so the embedded broker would ask nobody for theirs; {fix}")
        elif not plant.mqtt.listen.is_loopback:
            mqtt.complain("password", f"missing, so anyone who reaches `listen` could publish; {fix}")
