"""The plants that run on the emulated board."""

from pathlib import Path

EXAMPLE = (Path(__file__).parents[2] / "examples/board.toml").read_text()
SECRETS = dict.fromkeys(("WIFI_PASSWORD", "SKID_PASSWORD", "MQTT_PASSWORD"), "a long secret")

SOURCES = {
    "adc": 'source = {{ kind = "adc", pin = 26 }}\nadc = {{ bits = 12, range = [0, 4096] }}',
    "multiplexed": 'source = {{ kind = "adc", pin = 26, select = {0} }}\n'
    "adc = {{ bits = 12, range = [0, 4096] }}",
    "ads1115": 'source = {{ kind = "ads1115", input = 0, full_scale = "4.096 V" }}\n'
    "adc = {{ bits = 15, range = [0, 32768] }}",
    "floats": 'source = {{ kind = "simulated", mean = 1000, amplitude = 10, noise = 1, period = "5 s" }}',
}


def plant(kind, channels, rate, device_keys="", limits="hi = 3000, hi_hi = 3500, deadband = 100"):
    """Return a plant with channels of one kind of source. Pin 15 follows the first one's `hi`."""
    text = f"""
site.name = "Pump house"
mqtt.url = "mqtt://192.168.1.10"
instruments.meter.accuracy = 2
[devices.skid]
rate = {rate}
wifi.ssid = "works"
{"mux.pins = [6, 7, 8, 9, 10]" * (kind == "multiplexed")}
{"i2c = { sda = 4, scl = 5 }" * (kind == "ads1115")}
{device_keys}
"""
    for number in range(channels):
        text += f"""
[channels.bearing_temperature_{number}]
device = "skid"
unit = "mV"
range = [0, 4000]
chain = ["meter"]
limits = {{ {limits} }}
{SOURCES[kind].format(number)}
{'outputs = [{ pin = 15, alarms = ["hi"] }]' * (number == 0)}
"""
    return text
