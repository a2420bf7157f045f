collect_ignore = ["on_board"]  # Only MicroPython can import that.
