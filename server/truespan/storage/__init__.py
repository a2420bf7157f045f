"""The embedded store: one SQLite file with everything that the server has acknowledged.

All of the project's SQL is in this package. `store` opens the file and writes to it, `history` reads a
channel back, `feeds` reads in the order of arrival for the outputs, and `maintenance` keeps the file small.
"""
