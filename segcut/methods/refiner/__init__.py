"""The refiner: a small network that takes a rough mask to full resolution, and gives alpha."""
