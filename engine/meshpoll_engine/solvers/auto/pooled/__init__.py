"""The default solver for several objectives, which pools all samples through one model."""
