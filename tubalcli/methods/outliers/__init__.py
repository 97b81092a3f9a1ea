"""Finds gross errors among the observed entries, for the methods that replace them."""
