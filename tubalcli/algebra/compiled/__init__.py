"""Kernels that Numba compiles on first use. Only large problems import this, since Numba takes a second to load."""
