"""The plant file: read, checked, and resolved into each channel's own unit."""

from .load import load_plant, parse_plant
from .schema import Channel, Device, Plant

__all__ = ["Channel", "Device", "Plant", "load_plant", "parse_plant"]
