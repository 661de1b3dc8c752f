"""Segments many images, on one machine or a cluster."""
