"""Live sources that a gateway reaches over a connection: Modbus, MQTT topics and serial instruments.

`protocol` says what a kind of source must provide, and `registry` lists the kinds. Each connection has a
reader in a thread of its own, which puts the values that it receives into one `Inbox` for each channel.
`scanning` then takes one sample from every inbox in each period.

Loading a plant file imports every kind. A kind therefore imports its client library (pymodbus, pyserial,
paho) only when it makes a reader: the library may be slow to import, or not installed.
"""
