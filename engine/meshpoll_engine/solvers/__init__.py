"""The searches. The rest of the engine knows them only by the `protocol`, from the `registry`."""
