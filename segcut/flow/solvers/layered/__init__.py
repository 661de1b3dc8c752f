"""Maximum flows from a sequence of blocking flows in layered networks."""
