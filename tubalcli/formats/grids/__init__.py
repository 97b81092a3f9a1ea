"""Arrays, cubes and volumes."""
