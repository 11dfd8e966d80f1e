"""Roads to a reference optimum. Knows nothing of energy."""
