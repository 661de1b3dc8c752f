"""Cuts and flows: their types, how they are read off a solved network, and their proof."""
