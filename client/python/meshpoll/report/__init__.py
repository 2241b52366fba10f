"""A study's views, as a file, as a live dashboard, and in a notebook.

All three are drawn from one `Overview`. The words are in `summary`, `advice`, `what_ifs` and
`next_steps`, the plots in `plots/`, the tables in `tables`, and `pages` puts them into the
templates. Only the dashboard has `controls`.
"""
