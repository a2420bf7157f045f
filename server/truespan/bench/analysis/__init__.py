"""The analysis of a recorded signal: `record` puts its samples on an even grid, and `study` measures them."""
