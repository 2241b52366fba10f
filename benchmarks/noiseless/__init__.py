"""Problems without noise, beside other optimizers."""
