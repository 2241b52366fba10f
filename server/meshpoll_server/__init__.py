"""The server: studies, leases and the ledger, a store for them, and a gRPC front."""
