"""The current state of the plant, in memory."""
