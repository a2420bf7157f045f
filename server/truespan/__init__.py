"""Truespan's server and command line.

The library is `truespan.metrology` and `truespan.qualification.qualify_function`; the rest is internal.
"""
