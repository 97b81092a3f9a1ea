"""`tubal fill`: the filled file alone, and where it goes."""
