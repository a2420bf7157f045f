"""What runs on a board, and inside a gateway: one source for MicroPython and CPython.

MicroPython has no `typing`, so modules import it behind their own `TYPE_CHECKING` and quote what needs it.
Times are whole nanoseconds. The modules are internal: docs/protocol.md is the interface.
"""
