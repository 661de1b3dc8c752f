"""The incremental algorithms of Cheriyan, Hagerup and Mehlhorn."""
