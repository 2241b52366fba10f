"""The protocol in Python: generated messages, and what both ends of it share."""
