"""Benchmarks. Run them as modules from the checkout, on a quiet machine."""
