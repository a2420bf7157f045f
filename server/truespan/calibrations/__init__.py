"""A plant's calibrations: their records, what is due, real drift, and what a failure touches."""
