"""Detectors: the code that decides when one of the server's own alarms is raised or cleared.

`protocol` says what a detector must provide, and `registry` lists them. Each detector is one module that is
named after its alarm. `series_index`, `latch` and `alignment` are tools that detectors share.
"""
