"""The stages that consult a trained network: load it, show it the image, ask it again."""
