"""Graphs and their minimum cuts. This layer knows no image."""
