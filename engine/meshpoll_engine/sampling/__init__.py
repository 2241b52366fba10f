"""Asking for replications: seeds, failures, the budget, and what is known of each point."""
