"""The published solvers, each as its paper prints it."""
