"""An MQTT broker's address, and the way in."""

import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from paho.mqtt.client import Client


@dataclass(frozen=True)
class Broker:
    """`secret` gives the password, and is not called until that is needed."""

    host: str = "127.0.0.1"
    port: int = 1883
    tls: bool = False
    ca_file: str | None = None
    username: str | None = None
    secret: Callable[[], str] | None = field(default=None, repr=False)

    @property
    def password(self) -> str | None:
        return self.secret() if self.secret else None

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        return ssl.create_default_context(cafile=self.ca_file) if self.tls else None

    def admit(self, client: "Client") -> None:
        """Give a client the login and the TLS settings."""
        if self.username is not None:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls_context())
