"""Truespan's server and command line. `truespan.metrology` is the public library; the rest is internal."""
