"""The server's MQTT client."""
