"""The JSON Schema of the plant file. It knows the keys and their types. Only `check` knows the units."""

from collections.abc import Iterable
from typing import Any

from truespan_device.config import ALARMS, MAX_BITS
from truespan_edge.sources.modbus.registers import BYTE_ORDERS, TYPES
from truespan_edge.sources.opcua.settings import POLICIES
from truespan_edge.sources.registry import SOURCES

from ..metrology.instruments.curves import THERMOMETERS
from .lists.cells import DATE_ORDERS
from .schema import PRIORITIES

Schema = dict[str, Any]


def _table(*groups: dict[str, Schema], required: Iterable[str] = (), **keys: Schema) -> Schema:
    properties = {key: schema for group in (*groups, keys) for key, schema in group.items()}
    needed = {"required": list(required)} if required else {}
    return {"type": "object", "properties": properties, "additionalProperties": False} | needed


def _all(names: str, schema: Schema) -> dict[str, Schema]:
    return dict.fromkeys(names.split(), schema)


def _named(schema: Schema) -> Schema:
    return {"type": "object", "additionalProperties": schema}


def _list(schema: Schema) -> Schema:
    return {"type": "array", "items": schema}


def _either(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def _choice(words: Iterable[str]) -> Schema:
    return {"enum": list(words)}


def _whole(least: int, most: int) -> Schema:
    return {"type": "integer", "minimum": least, "maximum": most}


def _quantity(description: str) -> Schema:
    return {"type": ["number", "string"], "description": description}


_TEXT: Schema = {"type": "string"}
_NUMBER: Schema = {"type": "number"}
_FLAG: Schema = {"type": "boolean"}
_PIN = _whole(0, 255)
_VALUE = _quantity('A point on a scale, such as 20 or "68 degF".')
_AMOUNT = _quantity('A size as the datasheet prints it, such as "±(0.15 K + 0.2 % of reading)".')
_DURATION = _quantity('Seconds, or a number with its unit, such as "12 months".')
_RATE = _quantity('Hertz, or a number with its unit, such as "1 kHz".')
_DATE: Schema = {"description": "A date, such as 2026-06-01."}  # TOML has a type for it, and JSON has none.
_UNIT = _TEXT | {"description": 'A unit, such as "degC", "bar" or "m3/h".'}
_RANGE = _list(_VALUE) | {"minItems": 2, "maxItems": 2, "description": "Two values, the lower first."}
_PAIRS = _list(_list(_VALUE))
_PATH = _either(_TEXT, _list({"type": ["string", "integer"]}))
_PRIORITY = _choice(PRIORITIES)
_BROKER = _all("url username password ca_file cert_file key_file", _TEXT)
_DATABASE = _all("url bucket org token", _TEXT)
_MODBUS_UNIT = {"unit_id": _whole(0, 255), "order": _choice(BYTE_ORDERS)}


def _instrument() -> Schema:
    bands = _list(_table(up_to=_VALUE, limit=_either(_AMOUNT, _named(_AMOUNT)), required=["limit"]))
    influence = _table(
        _all("limit noise hysteresis", _AMOUNT),
        coefficient=_either(_AMOUNT, _list(_AMOUNT)),
        per=_VALUE,
        reference=_either(_VALUE, _RANGE),
    )
    return _table(
        _all("maker model output", _TEXT),
        _all("noise flicker hysteresis resolution", _AMOUNT),
        {"class": {"type": ["string", "number"], "examples": ["Pt100 class A", "type K class 1"]}},
        unit=_UNIT,
        range=_RANGE,
        accuracy=_either(_AMOUNT, bands, _named(_either(_AMOUNT, bands))),
        coverage=_NUMBER,
        bias=_table(mean=_AMOUNT, sd=_AMOUNT, t=_NUMBER),
        drift=_either(_TEXT, _table(limit=_AMOUNT, per=_DURATION)),
        influence=_named(influence),
        noise_bandwidth=_RATE,
        time_constant=_DURATION,
        transfer=_table(_all("numerator denominator", _list(_NUMBER))),
        price=_NUMBER,
    )


def _source() -> Schema:
    return _table(
        _all(
            "connection node topic availability group device metric measurement prefix file function", _TEXT
        ),
        _all("holding coil discrete scale_factor", _whole(0, 65535)),
        _all("scale offset", _NUMBER),
        _all("deadband amplitude noise", _AMOUNT),
        _all("delay max_age period", _DURATION),
        _all("path time quality", _PATH),
        _all("where tags", {"type": "object"}),
        _all("pin select address", _PIN),
        _all("input field", {"type": ["integer", "string"]}),
        _all("mean full_scale", _VALUE),
        _MODBUS_UNIT,
        kind=_choice(["simulated", "adc", "ads1115", "function"]),
        type=_choice(TYPES),
        bit=_whole(0, 63),
        good={"type": "array"},
        on_change=_FLAG,
    )


def _channel() -> Schema:
    curve = _table(
        _all("polynomial steinhart_hart", _list(_NUMBER)),
        _all("range square_root", _RANGE),
        _all("beta r25", _VALUE),
        unit=_UNIT,
        table=_PAIRS,
    )
    limits = _table(
        _all("lo_lo lo hi hi_hi", _VALUE),
        _all("deadband guard", _AMOUNT),
        _all("on_delay off_delay", _DURATION),
    )
    reference = _table(
        _all("channel group", _TEXT),
        _all("offset spread", _AMOUNT),
        value=_VALUE,
        model=_list(_TEXT),
        healthy=_list(_DATE),
    )
    return _table(
        _all("device description area column formula like", _TEXT),
        _all("interval stuck", _DURATION),
        unit=_UNIT,
        range=_RANGE,
        chain=_list(_TEXT) | {"description": "The names of its instruments, from the sensor on."},
        serial={"type": ["string", "integer"]},
        invalid=_list(_NUMBER),
        source=_source(),
        adc=_table(bits=_whole(1, MAX_BITS), range=_RANGE),
        curve=_either(_choice(["4-20 mA", "square root", *THERMOMETERS]), curve),
        cold_junction=_either(_VALUE, _table(value=_VALUE, channel=_TEXT, accuracy=_VALUE)),
        correction=_table(polynomial=_list(_NUMBER), table=_PAIRS, uncertainty=_AMOUNT),
        calibrated=_DATE,
        tolerance=_AMOUNT,
        signal=_table(sd=_AMOUNT, correlation_time=_DURATION, max_rate=_AMOUNT, band=_RATE),
        limits=limits,
        changes_only=_FLAG,
        outputs=_list(_table(pin=_PIN, alarms=_list(_choice(ALARMS)), active_low=_FLAG)),
        reference=reference,
        priority=_either(_PRIORITY, _named(_PRIORITY)),
    )


def _connection() -> Schema:
    return _table(
        _BROKER,
        _DATABASE,
        _MODBUS_UNIT,
        _all("host framing separator query server_cert_file", _TEXT),
        _all("alarm_after timeout late", _DURATION),
        _all("polling rebirth", _FLAG),
        kind=_choice(source.kind for source in SOURCES),
        port={"type": ["integer", "string"]},
        baud={"type": "integer"},
        security=_choice(["none", "sign", "encrypt"]),
        policy=_choice(POLICIES),
        start=_DATE,
    )


def _device() -> Schema:
    return _table(
        _all("password cert_file key_file ntp", _TEXT),
        _all("period window", _DURATION),
        rate=_RATE,
        octaves=_whole(3, 24),
        summaries=_FLAG,
        spool=_quantity('Bytes, or a number with its unit, such as "256 KiB".'),
        wifi=_table(_all("ssid password country", _TEXT)),
        i2c=_table(_all("sda scl bus", _PIN)),
        mux=_table(pins=_list(_PIN), settle=_DURATION),
    )


def _design() -> Schema:
    def series(value: Schema) -> Schema:
        return _either(_list(value), _table(_all("from to", value)))

    return _table(
        _all("max_cost max_data_rate", _NUMBER),
        chain=_list(_either(_TEXT, _list(_TEXT))),
        adc=_list(_table(bits=_whole(1, MAX_BITS), price=_NUMBER)),
        rate=series(_RATE),
        filter=series(_DURATION),
        error=_choice(["worst", "rms"]),
        weights=_table(_all("error cost data_rate", _NUMBER)),
    )


def plant_schema() -> Schema:
    """Return the schema. Few keys are required, since `like` or an included file may supply them."""
    included = _table(
        _all("file sheet", _TEXT), dates=_choice(DATE_ORDERS), defaults=_channel(), required=["file"]
    )
    site = _table(
        _all("name timezone", _TEXT),
        method={"enum": ["statistical", "worst_case", "rss", 1, 2, "1", "2"]},
        confidence={"type": "number", "minimum": 0.5, "maximum": 0.9999},
        coverage=_either(_choice(["exact", "normal", "rough"]), _NUMBER),
        units=_list(_TEXT),
    )
    user = _table(password=_TEXT, role=_choice(["viewer", "operator"]))
    plant = _table(
        include=_list(_either(_TEXT, included)),
        site=site,
        conditions=_named(_table(_all("mean sd", _VALUE), unit=_UNIT, range=_RANGE, channel=_TEXT)),
        instruments=_named(_instrument()),
        channels=_named(_channel()),
        correlations=_list(_table(channels=_list(_TEXT), coefficient=_NUMBER)),
        devices=_named(_device()),
        connections=_named(_connection()),
        design=_named(_design()),
        mqtt=_table(_BROKER, _all("listen reader_password client_ca_file prefix", _TEXT), readable=_FLAG),
        influxdb=_table(_DATABASE),
        sparkplug=_table(_BROKER, _all("group node primary_host", _TEXT)),
        web=_table(_all("listen cert_file key_file", _TEXT), hosts=_list(_TEXT), users=_named(user)),
        notify=_named(_table(url=_TEXT, priority=_PRIORITY)),
        store=_table(keep_readings=_DURATION, max_size=_TEXT),
    )
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A Truespan plant file"} | plant
