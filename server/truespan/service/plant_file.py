"""Loads a plant file."""

from ..plant.load import load_plant, parse_plant

__all__ = ["load_plant", "parse_plant"]
