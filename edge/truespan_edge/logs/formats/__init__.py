"""The formats of log file, one module each. `logs.registry` lists them."""
