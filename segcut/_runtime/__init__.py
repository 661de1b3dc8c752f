"""What every layer stands on: compilation, threads, memory and array types."""
