"""The default solver.

`solver` runs `rounds`, or in an asynchronous study `turns`. The beliefs are a `posterior` of
`processes` over the `results`, with a model of the `objective`. New points come from
expected `improvement` among `moves`, or from the `local` proposer, which runs the `quadratic`. The
`finalists` settle the answer, and `few_points` a small space. Without noise, `noiseless` takes the
loop's place, and with several objectives `pooled`.
"""
