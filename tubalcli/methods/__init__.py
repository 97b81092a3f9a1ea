"""Completion methods: a file for each, `table` to name them, and `driver` to run them."""
