"""Compiling and launching CUDA kernels on CuPy arrays. Arrays stay on their device: only counts and flags are read back."""
