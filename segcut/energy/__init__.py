"""Turns an image and its hints into unary and pairwise terms. Opens no file, picks no solver.

Every array here has three spatial axes, z, y and x; a flat image has one slice. Features are
float32 with their channels first. A unary term is a log-odds: positive speaks for the object.
"""
