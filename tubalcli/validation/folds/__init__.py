"""Readings that are held out to measure an error, as hard to predict as the real gaps."""
