"""Ranking and selection: choosing the best of a few points under noise."""
