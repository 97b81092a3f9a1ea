"""The reference recipe: Lu's ADMM for TNN completion in plain NumPy, with his settings.

It uses double precision, half the spectrum and `numpy.linalg.svd`. Speed-ups are given relative to it, except for
methods that have their own plain version in `benchmarks.plain`.
"""

from collections.abc import Iterator
from itertools import islice
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from tubalcli.base.arrays import Array
from tubalcli.base.limits import usable_cpus


def threshold(tensor: Array, tau: float) -> Array:
    spectrum = np.fft.rfft(tensor, axis=2)
    for k in range(spectrum.shape[2]):
        u, s, vh = np.linalg.svd(spectrum[:, :, k], full_matrices=False)
        r = int((s > tau).sum())
        spectrum[:, :, k] = (u[:, :r] * (s[:r] - tau)) @ vh[:r]
    return np.fft.irfft(spectrum, tensor.shape[2], axis=2)


def steps(data: Array, observed: Array) -> Iterator[Array]:
    """Yields the iterates until Lu's stopping rule is met, for at most 500 steps."""
    m = np.where(observed, data, 0.0)
    x, e, y, mu = m, np.zeros_like(m), np.zeros_like(m), 1e-4
    for _ in range(500):
        x_before, e_before = x, e
        x = threshold(m - e + y / mu, 1 / mu)
        e = np.where(observed, 0.0, m - x + y / mu)
        r = m - x - e
        yield x
        if max(np.abs(x - x_before).max(), np.abs(e - e_before).max(), np.abs(r).max()) < 1e-8:
            return
        y, mu = y + mu * r, min(1.1 * mu, 1e10)


def better_thread_count(data: Array, observed: Array) -> int:
    """Returns the number of BLAS threads, one or all, that runs the first steps faster."""

    def seconds(threads: int) -> float:
        with threadpool_limits(threads):
            start = perf_counter()
            for _ in islice(steps(data, observed), 1 if data.size > 5e6 else 5):
                pass
            return perf_counter() - start

    return min({1, usable_cpus()}, key=seconds)
