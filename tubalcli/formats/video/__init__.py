"""Compressed and raw video."""
