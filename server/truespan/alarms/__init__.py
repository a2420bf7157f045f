"""Alarms: their states after ISA-18.2, and those that are about a channel itself."""
