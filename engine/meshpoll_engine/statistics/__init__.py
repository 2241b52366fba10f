"""What is read from a response's samples. Formulas name these, so they lie below the spec."""
