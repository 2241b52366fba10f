"""The default solver. With one noisy objective it is a local quadratic, with the poll behind it.

`solver` is the loop, over the models in `contenders`. `round` is one round of a model: it samples
`pairs`, has them `fit`, takes a `newton` step, and ends with `resizing`. Without noise,
`noiseless` takes its place, and with several objectives `pooled`.
"""
