"""How work is run on each kind of array: threads, compilers, launches and passes over chunks. It knows no algorithm."""
