"""Bench work: analysis, calibration, design, simulation and qualification."""
