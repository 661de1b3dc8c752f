"""The object alone: its soft edge, its own colours along that edge, and what it is put on."""
