"""The default solver: a local model that does most of the work, with the poll behind it."""
