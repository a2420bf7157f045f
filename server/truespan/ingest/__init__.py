"""Ingest: the way from a device's MQTT message to a committed reading and its acknowledgement.

Start with `pipeline`, whose `_run_stages` shows the whole way. `receiver` feeds it from the broker.
"""
