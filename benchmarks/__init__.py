"""Measurements of meshpoll's quality and cost. docs/benchmarks.md has the figures."""
