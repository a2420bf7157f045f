"""From a device of the plant to the folder that a MicroPython board runs."""
