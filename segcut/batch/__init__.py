"""Segments many images, on one machine or a cluster. `run` ties the packages together."""
