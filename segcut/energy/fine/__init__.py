"""The terms of the last cut, which decides each pixel at the image's own resolution."""
