"""Pointers, LLVM and Numba's cache: the plumbing under the compiled log densities."""
