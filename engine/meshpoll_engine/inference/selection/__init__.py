"""Ranking and selection: the best of a few points under noise, and whether it is feasible."""
