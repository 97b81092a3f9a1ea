"""How wrong each filled entry may be, learned from the errors on held-out entries."""
