"""The list of all detectors. To add one, write its module and add its line here."""

from . import accuracy, drift, frozen, jump, noise, offline
from .protocol import DetectorKind

# They run in this order, and each sees the qualities that those before it have given.
DETECTORS: list[DetectorKind] = [
    frozen.KIND,
    jump.KIND,
    accuracy.KIND,
    noise.KIND,
    drift.KIND,
    offline.KIND,
]
