"""What a caller gets back, and all that is made from a mask."""
