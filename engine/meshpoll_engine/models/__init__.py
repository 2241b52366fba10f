"""What samples suggest elsewhere: fits of values at sites. They know only arrays."""
