"""The gateway: a Linux program that reads samples from logs or live sources, and sends them on.

It uses the same signal core as a board, and paho-mqtt for the connection to the broker.
The modules are internal. The interface for users is the command `truespan edge`.
"""
