"""A ledger as files and tables, and earlier runs as a ledger."""
