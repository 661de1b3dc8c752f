"""What every term is made from: the lifted image, its hints and a network's view of it."""
