"""Validation on held-out readings: how they are split into folds, and the model of a fill's error fitted to them."""
