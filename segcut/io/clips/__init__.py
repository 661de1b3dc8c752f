"""Reads clips a frame at a time: videos, animations, numbered images and time-lapse stacks."""
