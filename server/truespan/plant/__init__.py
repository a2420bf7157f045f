"""The plant file: read, checked, and resolved into each channel's own unit."""

from .schema import Channel, Device, Plant

__all__ = ["Channel", "Device", "Plant"]
