"""Static and dynamic characteristics of instruments."""
