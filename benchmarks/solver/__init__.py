"""The default solver on noisy problems."""
