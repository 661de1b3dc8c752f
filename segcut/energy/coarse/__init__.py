"""The coarse copy of an image, on which the object is found, and the hints as they fall on it."""
