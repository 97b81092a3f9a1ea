"""Turns a YAML spec into a plan."""
