"""TIFF, through tifffile. `reader` ties the rest together."""
