"""Measurements of meshpoll's quality and cost. docs/benchmarks.md has the figures.

Each folder but `problems` is a subject, and each module in it is a script with a `main`, which
`python -m benchmarks` finds and runs. The modules here serve the scripts: `runs` has the options
and the pool of jobs, `direct` and `miso_runs` run the engine alone, `serving` starts a server, and
`peers` runs other optimizers. `problems` has what they are all run on.
"""
