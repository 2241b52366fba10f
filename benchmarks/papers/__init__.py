"""The papers' own methods, beside the tables that they published."""
