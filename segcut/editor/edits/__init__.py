"""What is done to one image: its steps, their journal, and their replay to objects."""
