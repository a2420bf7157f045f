"""Turns what the user typed on the command line into values, and refuses what is wrong.

`--help` loads `options` and `parsing`, so those two must stay quick to import.
"""
