"""Fits a head to labelled photos: `segcut train`. The only place that imports PyTorch."""
