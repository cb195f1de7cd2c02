"""How kernels are compiled, cached and run on threads, and the machine-level steps that they share."""
