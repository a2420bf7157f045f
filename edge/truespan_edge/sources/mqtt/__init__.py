"""The source `mqtt`: values that other systems publish on a broker. These are its plant-file settings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from ...broker import Broker
from ...settings.network import read_login, url_of
from ...settings.secrets import read_certificate
from ...settings.table import Table, expanded, short_text, shown, whole
from ..protocol import Input, Reader, Source, UnitParsers
from .payloads import JsonPath, Topic

_JSON_PATH = re.compile(r"([^.\[\]]+|\[\d{1,9}\])(\.[^.\[\]]+|\[\d{1,9}\])*")
_JSON_PATH_STEP = re.compile(r"\[(\d+)\]|([^.\[\]]+)")


@dataclass(frozen=True)
class MqttSource(Source[Topic]):
    """A broker on which each channel subscribes to one topic."""

    kind = "mqtt"

    broker: Broker

    @classmethod
    def from_table(cls, table: Table, units: UnitParsers) -> Self:
        url = table.need("url", url_of("mqtt", "mqtts"), '"mqtt://192.168.1.30"')
        username, password = read_login(table, url)
        if password and not username:
            table.complain("username", "missing, and a password needs one; add it")
        ca_file = table.get("ca_file", expanded)
        certificate = read_certificate(table)
        if url is None:
            return cls(Broker())
        tls = url.scheme == "mqtts"
        for key in ("ca_file", "cert_file"):
            if key in table and not tls:
                table.complain(key, "it has no effect without TLS; give a `url` that starts with mqtts://")
        port = url.port or (8883 if tls else 1883)
        return cls(Broker(url.hostname or "", port, tls, ca_file, username, password, certificate))

    def read_address(self, table: Table, units: UnitParsers) -> Topic:
        name = table.need("topic", _parse_topic, '"hall/temperature"')
        return Topic(name or "", table.get("path", _parse_json_path, ()))

    def check(self, table_path: str) -> None:
        self.broker.check(table_path)

    def make_reader(self, inputs: Sequence[Input[Topic]], period: int) -> Reader:
        from .subscriber import Subscriber

        return Subscriber(self.broker, inputs).run


def _parse_topic(value: Any) -> str:
    if re.search("[+#\0]", short_text(value)):
        raise ValueError(f"{shown(value)} could mix several sensors; write one topic, without + or #")
    return str(value)


def _parse_json_path(value: Any) -> JsonPath:
    """Parse "sensors[0].value", or the same path as a list: ["sensors", 0, "value"]."""
    if isinstance(value, list):
        return tuple(step if isinstance(step, str) else whole(0, 10**9)(step) for step in value)
    path = short_text(value).removeprefix("$.")
    if not _JSON_PATH.fullmatch(path):
        raise ValueError(f'{shown(value)} is not a path; write it like "sensors[0].value"')
    return tuple(key or int(index) for index, key in _JSON_PATH_STEP.findall(path))
