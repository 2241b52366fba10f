"""The default solver.

`solver` is its loop. The beliefs are a `posterior` over the `results`. New points come from
expected `improvement` among `moves`, or from the `local` proposer, which runs the `quadratic`. The
`finalists` settle the answer, and `few_points` a small space. Without noise, `noiseless` takes the
loop's place, and with several objectives `pooled`.
"""
