"""Who may log in at the broker, and to which topics. Mosquitto's ACL and the embedded broker share this."""

import dataclasses
from dataclasses import dataclass

from truespan_device import topics
from truespan_edge.broker import Broker
from truespan_edge.errors import BadInput
from truespan_edge.settings.secrets import Secret
from truespan_edge.settings.table import Table

from .schema import Device, Plant

SERVER, READER = "truespan", "reader"


@dataclass(frozen=True)
class Account:
    password: Secret | None  # None where only the user's own broker knows it
    reads: tuple[str, ...]
    writes: tuple[str, ...] = ()


def accounts(plant: Plant) -> dict[str, Account]:
    mqtt, everything = plant.mqtt, (f"{plant.mqtt.prefix}/#",)
    readable = tuple(f"{mqtt.prefix}/{branch}/#" for branch in ("server", "channel", "alarm"))

    def own(device: str, *leaves: str) -> tuple[str, ...]:
        return tuple(topics.of_device(mqtt.prefix, device, leaf) for leaf in leaves)

    return {
        mqtt.broker.username or SERVER: Account(mqtt.password, everything, everything),
        READER: Account(mqtt.reader_password, readable),
    } | {
        name: Account(
            device.password,
            reads=own(name, topics.ACK, topics.CONFIG),
            writes=own(name, topics.FRAMES, topics.STATUS, topics.HEALTH),
        )
        for name, device in plant.devices.items()
        if device.password
    }


def broker_for(plant: Plant, device: Device) -> Broker:
    """The broker with the device's own login, or with the shared one if it has none."""
    broker = plant.mqtt.broker
    if device.password is None or (plant.mqtt.embedded and broker.secret is None):  # as in a replay
        return broker
    return dataclasses.replace(broker, username=device.name, secret=device.password)


def check_authority(broker: Broker, table: str = "mqtt") -> None:
    try:
        broker.tls_context()
    except OSError as error:
        mend = "give the PEM file of the authority that signed the broker's certificate"
        raise BadInput(f"{table}.ca_file: {broker.ca_file}: {error.strerror}; {mend}") from None


def check_server(plant: Plant) -> None:
    """Ask for every secret and certificate that the server will need, before it stops or starts anything."""
    mqtt, web = plant.mqtt, plant.web
    passwords = [each.password for each in accounts(plant).values()] if mqtt.embedded else [mqtt.password]
    for password in filter(None, [*passwords, *(user.password for user in web.users.values())]):
        password()
    for certificate in filter(None, (mqtt.certificate, web.certificate)):
        certificate.context()
    if not mqtt.embedded:
        check_authority(mqtt.broker)


def check_accounts(plant: Plant, mqtt: Table, devices: dict[str, Table]) -> None:
    server = plant.mqtt.broker.username or SERVER
    if server == READER:
        mqtt.complain("username", f'"{READER}" is the login that can only read; choose another')
    own = [name for name, device in plant.devices.items() if device.password]
    for name in own:
        if name in (server, READER):
            devices[name].complain("password", f'the login "{name}" is taken; rename the device')
        elif ":" in name or name != name.strip():
            devices[name].complain(
                "password", "a login has no colon, and no space at an end; rename the device"
            )
    if plant.mqtt.embedded and "password" not in mqtt:
        mend = 'add the server\'s own, as in password = "${MQTT_PASSWORD}"'
        if own or plant.mqtt.reader_password:
            mqtt.complain("password", f"missing, so the embedded broker would ask nobody for theirs; {mend}")
        elif not plant.mqtt.listen.is_loopback:
            mqtt.complain("password", f"missing, so anyone who reaches `listen` could publish; {mend}")
