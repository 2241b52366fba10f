"""The ports through which the service is reached, and who may use them."""
