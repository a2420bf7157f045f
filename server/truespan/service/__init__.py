"""Starts and stops the parts of a server or a gateway."""
