"""Tests software on simulated signals whose true values are known.

`function` tests any function that the user wrote. The other modules test Truespan itself on a plant:

    channels  judges whether each channel's interval holds the truth as often as it claims
    episodes  runs simulated instruments through the real signal core and pipeline
    schedule  decides how long each device runs, and when it is judged
    subplant  cuts a plant down to the channels under test
    rig       drives the signal core and reads the store, with no broker and no clock
"""

from .function import qualify_function

__all__ = ["qualify_function"]
