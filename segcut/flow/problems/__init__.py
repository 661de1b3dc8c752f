"""The graphs that callers give, and their reduction to what a solver takes."""
