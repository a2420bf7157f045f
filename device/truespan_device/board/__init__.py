"""The part of the firmware that only a MicroPython board runs: inputs, timers, pins and the network.

A sample goes through these modules in this order:

    drivers -> scanner -> ring_buffer -> sampler -> (the core and the outbox) -> link -> connection

The scanner also drives the `alarm_pins`. `runtime` connects the parts that need no network,
and `main` has the main loop.
"""
