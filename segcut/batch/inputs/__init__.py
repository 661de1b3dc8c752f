"""What to do: items from folders, patterns, manifests and COCO files."""
