"""From a plant's channels to their errors, for many readings of many channels at once."""
