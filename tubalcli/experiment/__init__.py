"""Runs and sweeps: from a description to a result folder."""
