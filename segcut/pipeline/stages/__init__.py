"""From checked inputs to a mask: choose a model, find the object, outline it, correct it."""
