"""The list of all detectors. To add one, write its module and add its line here."""

from . import accuracy, drift, noise, offline
from .protocol import DetectorKind

DETECTORS: list[DetectorKind] = [
    accuracy.KIND,
    noise.KIND,
    drift.KIND,
    offline.KIND,
]
