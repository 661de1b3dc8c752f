"""Segments an image that never fits in memory: fit on an overview, then cut tile by tile."""
