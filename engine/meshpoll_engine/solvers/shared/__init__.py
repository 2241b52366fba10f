"""What several solvers are built from: pilots, designs, and the pipeline of a surrogate search."""
