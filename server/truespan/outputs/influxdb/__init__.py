"""InfluxDB, fed from the store by cursors."""
