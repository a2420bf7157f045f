"""Collects the garbage at moments when no scan is due. A soft timer cannot interrupt a collection.

Counting the free heap takes as long as a collection. So the callers estimate the garbage that they make.
"""

import gc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Collector:
    """`heap_free` is the free heap after a recent collection."""

    def __init__(self, wait_for_pause: "Callable[[], None]", has_floats: bool) -> None:
        self.has_floats = has_floats
        self.wait_for_pause = wait_for_pause
        self.heap_free = 0
        self.must_measure = False  # whether `heap_free` is to be renewed at the next collection
        self.garbage_bytes = 0

    def add_garbage(self, estimated_bytes: int) -> None:
        """Collect if there is enough garbage, before the heap runs out at a moment of its own."""
        self.garbage_bytes += estimated_bytes
        if self.garbage_bytes < self.heap_free // 4:
            return
        if self.must_measure:
            self.measure()
        else:
            self.collect()

    def collect(self) -> None:
        self.garbage_bytes = 0
        self.wait_for_pause()
        gc.collect()

    def measure(self) -> int:
        """Collect, and return the free heap."""
        self.collect()
        self.must_measure = False
        self.wait_for_pause()
        heap_free: int = gc.mem_free()  # type: ignore[attr-defined]
        self.heap_free = heap_free
        # With floats, MicroPython also collects by itself, so that those that survive do not scatter over
        # the heap. Otherwise its threshold is off: it also counts freed memory, and would trip often.
        gc.threshold(heap_free // 2 if self.has_floats else -1)  # type: ignore[attr-defined]
        return heap_free
