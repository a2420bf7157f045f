"""The names of a device's MQTT topics. docs/protocol.md describes their payloads."""

FRAMES = "frames"  # from the device: its data
STATUS = "status"  # from the device: whether it is online
HEALTH = "health"  # from the device: its time, backlog and counters
ACK = "ack"  # from the server: which frames it has stored
CONFIG = "config"  # from the server: the device's configuration


def of_device(prefix: str, device: str, leaf: str) -> str:
    """Return the full topic, from the site's prefix, the device's name and one of the names above."""
    return f"{prefix}/device/{device}/{leaf}"
