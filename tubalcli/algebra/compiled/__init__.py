"""Kernels that Numba compiles on first use. Only large problems import them, since Numba takes a second to load."""

MOST_SQUARINGS = 13  # in the exponential of a group's filter; each doubles the rounding error
WIDTH = 16  # matrices that the eigensolver takes at once, one in each lane of a vector
ROWS_AT_ONCE = 4  # that it rotates; its bases are padded to a multiple
