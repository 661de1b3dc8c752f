"""Video object segmentation: follows objects through a clip, and links the cuts of its frames."""
