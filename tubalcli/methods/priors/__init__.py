"""Our own models of natural data."""
