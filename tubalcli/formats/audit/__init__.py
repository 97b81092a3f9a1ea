"""Reads a written file back, and compares all that is not a gap with the file that it was made from."""
