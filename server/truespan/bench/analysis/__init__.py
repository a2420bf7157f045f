"""The study of one record: `record` lays its samples on an even grid, and `study` measures them."""
