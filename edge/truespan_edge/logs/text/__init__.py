"""The parser for logs that are rows of text, shared by the formats CSV, TOA5 and LabVIEW.

A `Layout` says where the table is in the file and what its columns hold. A format either knows the layout,
or has `detect` work it out from the first lines. `reader.TextReader` then reads the file by that layout:
`rows` cuts it into cells, `numbers` parses the values, and `clocks` gives each row its time.
"""
