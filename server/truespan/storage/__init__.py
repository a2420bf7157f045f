"""The embedded store, which is the journal of everything that the server has acknowledged."""
