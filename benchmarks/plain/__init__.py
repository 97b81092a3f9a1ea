"""The baselines in plain NumPy and double precision, with their authors' settings, initial values and stopping rules.

These functions are the references for `benchmarks.baselines` and for the tests, and share no code with the package.
Each takes data in [0, 1] that is zero in its gaps, and yields its iterates.
"""
