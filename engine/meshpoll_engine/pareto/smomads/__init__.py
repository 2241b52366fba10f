"""SMOMADS (Walston 2007, chapters 3 and 4)."""
