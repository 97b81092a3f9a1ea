"""Readings that are set aside: their folds, and the model of a fill's error that they give."""
