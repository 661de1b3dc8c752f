"""The images as a whole: which there are, what was made of them, and data sets."""
