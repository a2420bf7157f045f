"""The present state of the plant, kept in memory for the web page and the outputs."""
