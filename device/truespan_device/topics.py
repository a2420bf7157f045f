"""The MQTT topics under a site's prefix."""

FRAMES, ACK, CONFIG, STATUS, HEALTH = "frames", "ack", "config", "status", "health"


def of_device(prefix: str, device: str, leaf: str) -> str:
    return f"{prefix}/device/{device}/{leaf}"
