"""Kernels that Numba compiles on first use. Only large problems import them, since Numba takes a second to load."""

MOST_SQUARINGS = 13  # in the exponential of a group's filter; each doubles the rounding error
