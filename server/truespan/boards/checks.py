"""What a board cannot do is refused at the desk, where there is someone to read why."""

import ipaddress
import struct
from collections.abc import Collection, Iterator

from truespan_device import scan
from truespan_device.config import Config
from truespan_edge.sources.settings import Remote

from ..plant import Device, Plant
from ..plant.schema import Pin
from ..plant.wiring import wiring
from .ports import ADC_BITS, Port

Problems = Iterator[tuple[str, str]]  # a key's path; the cause and the mend

_DAY = 86_400 * 10**9
_WINDOW_COPIES = 5  # at the worst moment: itself, a frame's parts, the frame, one held, one being sent
_LONGEST_FRAME = 8192  # a board sends a longer window of samples in parts
_PER_CHANNEL = 4096  # bytes of a channel's alarms and Allan sums


def problems(plant: Plant, device: Device, config: Config, port: Port) -> Problems:
    for channel in device.channels:
        if channel.source is None:
            yield f"channels.{channel.name}.source", 'missing; add it, as in { kind = "adc", pin = 26 }'
        elif isinstance(channel.source, Remote):
            mend = "run this device with `truespan edge`, or move the channel to one that is"
            yield f"channels.{channel.name}.source", f"only a gateway can read a connection; {mend}"
    yield from _shared_pins(device, port)
    yield from _timing(device, config)
    if port.hardware:
        yield from _memory(device, config, port)
        yield from _broker(plant)
        yield from _converter(device, port)
        yield from _i2c(device, port)


def _listed(pins: Collection[int]) -> str:
    return ", ".join(map(str, pins))


def _is_local(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.casefold().rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified


def _broker(plant: Plant) -> Problems:
    if _is_local(host := plant.mqtt.broker.host):
        key, scheme = ("listen", "") if plant.mqtt.embedded else ("url", "mqtt://")
        mend = f'give its address on the network, as in {key} = "{scheme}192.168.1.10:1883"'
        yield f"mqtt.{key}", f"a board cannot reach the broker at {host}; {mend}"


def _timing(device: Device, config: Config) -> Problems:
    place = f"devices.{device.name}.rate"
    if config.period < (shortest := scan.shortest_period(wiring(device))):
        cause = f"a scan takes {shortest / 1e6:g} ms, and the period is {config.period / 1e6:g} ms"
        yield place, f"{cause}; sample at {10**12 // shortest / 1000:g} Hz or less, or split the device"
    if config.period > _DAY:
        yield place, "a board cannot time so long a period; sample at least once a day"


def _memory(device: Device, config: Config, port: Port) -> Problems:
    count, place = len(config.channels), f"devices.{device.name}"
    room = (port.heap - count * _PER_CHANNEL) // (1 if config.summaries else _WINDOW_COPIES)
    scans = room // (count * struct.calcsize(config.typecode))
    if scans < 1:
        yield place, f"the heap of an {port.name} has no room for {count} channels; split the device"
    elif config.window > scans and (config.summaries or room < _LONGEST_FRAME):
        cause = f"the heap of an {port.name} has room for {scans} scans, not {config.window}"
        yield f"{place}.window", f'{cause}; shorten it to "{scans * config.period // 10**6} ms" or less'


def _converter(device: Device, port: Port) -> Problems:
    usable = [*port.adc, *(() if device.wifi else port.adc_without_wifi)]
    for channel in device.channels:
        if not isinstance(channel.source, Pin):
            continue
        place, pin = f"channels.{channel.name}", channel.source.pin
        if pin not in usable:
            cause = (
                "is on ADC2, which Wi-Fi takes over" if pin in port.adc_without_wifi else "has no converter"
            )
            yield f"{place}.source.pin", f"on {port.name}, GPIO {pin} {cause}; choose from {_listed(usable)}"
        if channel.adc is None or channel.adc.bits > ADC_BITS:
            yield f"{place}.adc", f"the board's converter has {ADC_BITS} bits; set adc.bits = {ADC_BITS}"


def _i2c(device: Device, port: Port) -> Problems:
    if (i2c := device.i2c) and port.name == "rp2":  # an ESP32 routes either bus to any pin
        for line, (key, pin) in enumerate((("sda", i2c.sda), ("scl", i2c.scl))):
            if pin not in (usable := [each for each in port.pins if each % 4 == 2 * i2c.bus + line]):
                cause = f"bus {i2c.bus} has no {key.upper()} on GPIO {pin}"
                yield f"devices.{device.name}.i2c.{key}", f"{cause}; choose from {_listed(usable)}"


def _pin_uses(device: Device) -> Iterator[tuple[str, int, str]]:
    """(place, pin, use). Only places with the same use may share a pin."""
    for channel in device.channels:
        if isinstance(source := channel.source, Pin):
            use = "an input" if source.select is None else "a multiplexed input"
            yield f"channels.{channel.name}.source.pin", source.pin, use
    if device.i2c:
        yield f"devices.{device.name}.i2c.sda", device.i2c.sda, "SDA"
        yield f"devices.{device.name}.i2c.scl", device.i2c.scl, "SCL"
    for number, pin in enumerate(device.mux.pins if device.mux else ()):
        yield f"devices.{device.name}.mux.pins[{number}]", pin, f"select line {number}"
    for channel in device.channels:
        for number, output in enumerate(channel.outputs):
            use = f"an active-{'low' if output.active_low else 'high'} output"
            yield f"channels.{channel.name}.outputs[{number}].pin", output.pin, use


def _shared_pins(device: Device, port: Port) -> Problems:
    taken: dict[int, tuple[str, str]] = {}
    for place, pin, use in _pin_uses(device):
        first_place, first_use = taken.setdefault(pin, (place, use))
        if use != first_use:
            yield place, f"GPIO {pin} is already {first_use}, at {first_place}; choose another"
        elif port.hardware and not use.endswith("input") and pin not in port.pins:
            yield place, f"on {port.name}, GPIO {pin} cannot be driven; choose from {_listed(port.pins)}"
