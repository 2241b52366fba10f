"""The local quadratic: a proposer for many variables, large budgets and high precision.

`round` is one round of it: it samples `pairs`, has them `fit`, takes a `newton` step, and ends with
`resizing`.
"""
