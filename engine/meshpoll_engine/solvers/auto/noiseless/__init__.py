"""The default solver without noise: a `portfolio` of steps, on the pipeline that MISO uses."""
