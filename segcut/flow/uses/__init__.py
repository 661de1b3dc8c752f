"""The public functions on graphs. Each poses a problem, calls a solver and returns the answer."""
