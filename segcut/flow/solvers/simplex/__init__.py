"""The primal network simplex algorithm with Goldfarb and Hao's smallest-label rule."""
