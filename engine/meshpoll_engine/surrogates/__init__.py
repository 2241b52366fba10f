"""Models of the objective, and the search steps that use them."""
