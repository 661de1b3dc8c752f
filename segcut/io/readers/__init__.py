"""One module for each family of image formats, each with a function `read`."""
