"""Builds the folder that a MicroPython board runs, for `truespan device build`.

`contents` makes the files in memory, with `checks`, `capacity` and `bytecode`, for one of the `ports`.
`folder` then writes them to disk.
"""
