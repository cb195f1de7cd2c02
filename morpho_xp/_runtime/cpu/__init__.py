"""How kernels are compiled, stored and run on threads, and the SIMD operations, keys and tiles that they share."""
