"""Tools for reading settings from the tables of a plant file."""
