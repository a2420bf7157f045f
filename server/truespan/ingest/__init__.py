"""From MQTT messages to committed blocks, and the acknowledgements that follow."""
