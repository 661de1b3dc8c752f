"""Neural networks in NumPy and numba: tensors in, tensors out. Knows no hint, file or cut.

Activations are float32 with their channels first, so that one vector holds sixteen tokens or
pixels. Weights are used as PyTorch stores them. No sum depends on the number of threads.
"""
