"""Offline tools for the engineer, as opposed to live monitoring.

analysis       measures the noise, stability and drift of a recorded signal
calibration    finds an instrument's errors and dynamics from calibration data
design         chooses instruments, converter, rate and filter for a channel
simulation     makes readings whose true value is known
qualification  tests software on such readings
"""
