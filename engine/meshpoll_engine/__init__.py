"""The mathematics of meshpoll. It does no I/O: it asks for replications and is handed them.

Begin with `optimizer`, which runs a `spec` by one of the `solvers` and reports its `answers`.
"""
