"""Detectors: the code that decides when one of the server's own alarms is raised or cleared.

`protocol` says what a detector must provide, and `registry` lists them. Each detector is one module that is
named after its alarm. `series_index`, `segments` and `latch` are tools that detectors share. `noise_level`
and `own_noise` serve `noise`, and `alignment`, `expectation` and `baseline` serve `drift`.
"""
