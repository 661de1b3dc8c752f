"""Checks the image and the hints that a caller gives, and lifts them to one form."""
