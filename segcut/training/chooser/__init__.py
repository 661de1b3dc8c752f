"""Fits the network that chooses a model: scripts/fit_chooser.py."""
