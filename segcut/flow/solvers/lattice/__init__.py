"""The residual network of a grid, stored without adjacency lists."""
