"""Live sources that a gateway reaches over a connection: Modbus, other people's MQTT, serial lines.

Each connection has a thread, which leaves what it hears in an inbox for each channel, and `scanning` makes
scans of that. pymodbus and pyserial are extras, so only `modbus`, `lines` and `ports` import them.
"""
