"""Stability: the Allan deviation and its family."""
