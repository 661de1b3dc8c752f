"""The exact cut of a grid that does not fit in memory: `tiled_min_cut`."""
