"""Whether intervals, verdicts and guarantees hold at their rates."""
