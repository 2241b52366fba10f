"""Test problems with known optima, and the figures published for them."""
