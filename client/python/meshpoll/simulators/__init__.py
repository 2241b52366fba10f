"""Runs the simulator that a spec file names: a command, a persistent one, or Python."""
