"""Made-up images with exact truth, for what the labelled sets lack."""
