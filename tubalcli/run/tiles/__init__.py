"""Solves one array in overlapping pieces, when it exceeds memory or is to be shared among machines."""
