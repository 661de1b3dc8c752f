"""From a request to a mask: load the model, then fit, cut and refit."""
