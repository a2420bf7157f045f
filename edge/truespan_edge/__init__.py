"""The Linux gateway: sources of samples, the device's signal core, and paho-mqtt.

The modules are internal: `truespan edge` is the interface.
"""
