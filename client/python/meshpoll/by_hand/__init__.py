"""A study whose replications a person runs."""
