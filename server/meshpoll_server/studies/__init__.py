"""One study at work: its solver, its open requests and its leases."""
