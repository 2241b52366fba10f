"""What samples show of the points that they were taken at."""
