"""The files of a build, made in memory so that a mistake leaves an earlier build as it was."""

import json
import re
import ssl
import sys
import time
from pathlib import Path
from typing import Any

from truespan_edge.broker import Broker
from truespan_edge.settings.table import Table, expanded
from truespan_edge.text import open_text

from ..plant import Device, Plant
from ..plant.access import broker_for
from ..plant.device_config import compile_config
from ..plant.load import mistakes
from ..plant.schema import Function
from ..plant.wiring import wiring
from . import bytecode, checks
from .ports import Port

_MAIN = b"""from truespan_device import firmware

# A board runs this file from the root of its flash, and may not tell it its name.
firmware.run(globals().get("__file__", "").rpartition("/")[0] or ".")
"""
_TAKEN = {"main", "boot", "machine", "micropython", "network", "ntptime", "tls", "ulab", "truespan_device"}


def contents(plant: Plant, origin: Path, device: Device, port: Port) -> dict[str, bytes]:
    """Each file by its path in the folder. `origin` is the plant file."""
    config = compile_config(device)
    problems = dict(checks.problems(plant, device, config, port))
    settings = _settings(plant, device, port, problems)
    files = {
        "main.py": _MAIN,
        "config.json": config.text,
        "settings.json": json.dumps(settings, ensure_ascii=False).encode(),
        **_functions(device, origin.parent, port, problems),
    }
    if plant.mqtt.broker.tls:
        try:
            files["ca.der"] = _authority(plant.mqtt.broker)
        except ValueError as error:
            problems["mqtt.ca_file"] = str(error)
    if problems:
        raise mistakes(f"{origin}, for {port.name}", problems)
    return files | bytecode.package(port, {source["kind"] for source in settings["inputs"]})


def _settings(plant: Plant, device: Device, port: Port, problems: dict[str, str]) -> dict[str, Any]:
    broker = broker_for(plant, device)
    return {
        "board": port.name,
        "device": device.name,
        "prefix": plant.mqtt.prefix,
        "built": int(time.time()),
        "mqtt": {key: getattr(broker, key) for key in ("host", "port", "tls", "username", "password")},
        "wifi": _wifi(device, problems) if port.hardware else None,
        "ntp": device.ntp if port.hardware else None,
        "spool": device.spool or port.spool,
        **wiring(device, simulated=not port.hardware),
        "outputs": [
            {"channel": channel.name, **vars(output)}
            for channel in device.channels
            for output in channel.outputs
        ],
    }


def _wifi(device: Device, problems: dict[str, str]) -> dict[str, Any] | None:
    if device.wifi is None:
        return None
    table = Table(vars(device.wifi), f"devices.{device.name}.wifi", problems)
    ssid, password = table.get("ssid", expanded, ""), table.get("password", expanded, "")
    if not 1 <= len(ssid.encode()) <= 32:
        table.complain("ssid", "a network's name has 1 to 32 bytes")
    if password and not 8 <= len(password.encode()) <= 64:
        table.complain("password", "a WPA password has 8 to 64 characters; leave it out for an open network")
    return {"ssid": ssid, "password": password, "country": device.wifi.country}


def _authority(broker: Broker) -> bytes:
    mend = "give the PEM file of the one authority that signed the broker's certificate"
    if broker.ca_file is None:
        raise ValueError(f"missing, and a board trusts nobody by itself; {mend}")
    try:
        with open_text(Path(broker.ca_file)) as file:
            found = re.findall(f"{ssl.PEM_HEADER}[^-]+{ssl.PEM_FOOTER}", file.read(1 << 22))
        if len(found) != 1:
            raise ValueError(f"{broker.ca_file} holds {len(found)} certificates; {mend}")
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=found[0])
    except (ssl.SSLError, TypeError):
        raise ValueError(f"the certificate in {broker.ca_file} is damaged; {mend}") from None
    except OSError as error:
        raise ValueError(f"{broker.ca_file}: {error.strerror}; {mend}") from None
    return ssl.PEM_cert_to_DER_cert(found[0])


def _functions(device: Device, folder: Path, port: Port, problems: dict[str, str]) -> dict[str, bytes]:
    files, paths = {}, dict[str, Path]()
    for channel in device.channels:
        if isinstance(source := channel.source, Function):
            path = folder / source.file
            try:
                if paths.setdefault(path.stem, path) != path or path.stem in _TAKEN | sys.stdlib_module_names:
                    raise ValueError(f"the board has another module called {path.stem}; rename the file")
                files[f"{path.stem}.mpy"] = _function(path, source.function, port)
            except ValueError as error:
                problems[f"channels.{channel.name}.source"] = str(error)
    return files


def _function(path: Path, name: str, port: Port) -> bytes:
    try:
        with open_text(path) as file:
            source = file.read()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}; `file` starts at the plant file's folder") from None
    # A mention is enough, since it may be assigned or imported as well as defined.
    if not re.search(rf"\b{name}\b", source):
        raise ValueError(f"{path} has no {name}(); define it, or set `function`")
    return bytecode.compiled(path.name, source, port)
