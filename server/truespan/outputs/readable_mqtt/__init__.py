"""The readable MQTT output: the latest readings and alarms as retained JSON, for Node-RED and SCADA."""

from truespan_edge.settings.table import flag

from ...plant.extensions import Sections
from ..protocol import Output, OutputContext, OutputKind


def _read_settings(sections: Sections) -> bool | None:
    is_on = sections["mqtt"].get("readable", flag, True)
    return True if is_on else None


def _create(_settings: bool, context: OutputContext) -> Output:
    from .publisher import ReadableOutput  # so that reading a plant file imports no MQTT client

    return ReadableOutput(context)


KIND = OutputKind[bool](
    name="readable_mqtt",
    read_settings=_read_settings,
    create=_create,
    depends_on=lambda plant: (plant.mqtt.broker, plant.mqtt.prefix, plant.share),
)
