"""Numbers and results as text, for a person to read."""
