"""Plant files for tests."""

from pathlib import Path

from truespan.service.plant_file import parse_plant

BOILER = Path(__file__).with_name("boiler.toml")


def boiler_with(*changes):
    """The boiler's text, with each (old, new) replaced where it first occurs."""
    source = BOILER.read_text()
    for old, new in changes:
        assert old in source
        source = source.replace(old, new, 1)
    return source


def one_channel(instrument="", channel="", rest="", unit="A", span=(0, 100)):
    """A plant whose channel `x`, on the device `box`, has one instrument."""
    return parse_plant(f"""
        {rest}
        [instruments.meter]
        {instrument}
        [channels.x]
        device = "box"
        unit = "{unit}"
        range = {list(span)}
        chain = ["meter"]
        {channel}
    """)
