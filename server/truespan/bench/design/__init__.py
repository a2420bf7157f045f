"""Choosing instruments, converter, rate and filter for a channel, by error, cost and data rate."""
