"""SMOMADS (Walston 2007): a `master` of scalarized subproblems, then a mesh around the front."""
