"""Fits networks to labelled images: `segcut train`. The only place that imports PyTorch."""
