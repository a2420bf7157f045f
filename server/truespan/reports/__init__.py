"""Reports: their wording and tables, and self-contained HTML pages of them."""
