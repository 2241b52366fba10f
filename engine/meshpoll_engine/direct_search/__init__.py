"""Mixed-variable pattern search with ranking and selection (MGPS-RS)."""
