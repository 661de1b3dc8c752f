"""Arrays to the bytes of an output format. `io.output` puts the bytes on disk."""
