"""The code that turns samples into frames on a device. One source runs on both MicroPython and CPython.

The modules at this level are portable, and a board, a gateway and the server share them: the signal core
(`core`), the wire format (`frames`) and the queue of undelivered frames (`outbox`). The subpackage `board`
has what only a MicroPython board runs, and `firmware` is its entry point.

Rules for all of this package:

- MicroPython has no `typing`, dataclasses or enums. A module imports `typing` behind its own
  `TYPE_CHECKING`, and quotes the annotations that need it.
- A board's heap is small. Every name costs heap, but docstrings and comments do not: compiling drops them.
- Times are whole nanoseconds, unless a name says otherwise.
- The modules are internal. The public interface is the protocol in docs/protocol.md.
"""
