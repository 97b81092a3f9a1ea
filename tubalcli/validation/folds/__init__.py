"""Chooses readings to hold out for measuring an error, so that they are as hard to predict as the real gaps."""
