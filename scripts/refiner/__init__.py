"""Trains the refiner: rendered scenes with exact alpha, and the head's errors on them."""
