"""Alarms: how they are detected, their states after ISA-18.2, and what they mean to an operator.

A device reports its own limit and `sensor` alarms. The server's `detectors` find the others. Both kinds of
report go to the `manager`, which keeps each alarm's state and writes the journal.
"""
