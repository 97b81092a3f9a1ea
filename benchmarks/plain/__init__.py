"""Each baseline's steps in plain NumPy and double precision, with its authors' settings, start and stop.

They are the oracles of `benchmarks.baselines` and of the tests, and share no code with the package. Each takes data in
[0, 1] that is zero in its gaps, and yields its iterates.
"""
