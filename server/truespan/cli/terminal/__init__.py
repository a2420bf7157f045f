"""How commands use the terminal: tables and JSON, progress, log messages and Ctrl-C.

`--help` loads these modules, so they import slow libraries only inside their functions.
"""
