"""Builds users' own methods from plain functions, in a plugin file or an installed package."""
