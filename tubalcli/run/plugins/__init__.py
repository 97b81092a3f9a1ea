"""Loads users' own methods, and runs those that are programs in other languages."""
