"""Variables, constraints, and the moves that stay inside them."""
