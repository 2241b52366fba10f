"""The rules under `stop` in a spec, which end a search before its budget does."""
