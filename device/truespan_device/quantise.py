"""Between a signal and a converter's codes. The functions take numbers and arrays alike."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def step(low: float, high: float, bits: int) -> float:
    """The width of one code."""
    return (high - low) / (1 << bits)


def code(signal: "Any", low: float, high: float, bits: int) -> "Any":
    """The code that a signal falls in, as a whole float. Past either end it is the end's code."""
    free = (signal - low) / step(low, high, bits) // 1
    top = (1 << bits) - 1
    return free * (free > 0) * (free <= top) + top * (free > top)


def centre(code: "Any", low: "Any", step: "Any") -> "Any":
    """The signal that a code is reported as, which leaves an error of at most half a step."""
    return low + (code + 0.5) * step
