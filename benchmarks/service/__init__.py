"""What the server and `optimize` cost, and how they scale."""
