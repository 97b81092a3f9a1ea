"""One array in overlapping pieces: for more than memory holds, or for many machines."""
