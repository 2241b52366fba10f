"""The mathematics of meshpoll. It does no I/O: it asks for replications and is handed them."""
