"""Files to arrays and settings, and back. This layer knows no algorithm."""
