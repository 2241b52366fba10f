"""What a report costs, and how often it is right."""
