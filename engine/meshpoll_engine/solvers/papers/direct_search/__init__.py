"""The solvers mgps and mads: one `loop`, with its mesh, schedule, selector and search step."""
