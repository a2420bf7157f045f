"""Converts between a signal and the codes of an ideal converter. The functions take numbers or arrays.

The converter divides the range from `low` to `high` into 2^bits equal steps, numbered from 0.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def step(low: float, high: float, bits: int) -> float:
    """Return the width of one code."""
    return (high - low) / (1 << bits)


def code(signal: "Any", low: float, high: float, bits: int) -> "Any":
    """Return the code that a signal falls in, as a whole float. Past either end it is that end's code."""
    unclipped = (signal - low) / step(low, high, bits) // 1
    top = (1 << bits) - 1
    # Clipping by multiplication works on numbers and arrays alike, and keeps NaN.
    return unclipped * (unclipped > 0) * (unclipped <= top) + top * (unclipped > top)


def centre(code: "Any", low: "Any", step: "Any") -> "Any":
    """Return the signal in the middle of a code's step, which is wrong by at most half a step."""
    return low + (code + 0.5) * step
