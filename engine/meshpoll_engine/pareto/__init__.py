"""Several objectives: the front, its measures, and the solvers that find it."""
