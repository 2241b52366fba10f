"""The user's files: reading them as text, explaining bad syntax, and writing them whole."""
