"""The push-relabel method of Goldberg and Tarjan, with three rules for the next node."""
