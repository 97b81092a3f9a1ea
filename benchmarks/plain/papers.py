"""The algorithms of TNF, p-TNN and the log norm, step by step as their papers print them, for data in [0, 1]."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks import reference
from benchmarks.plain.algebra import relative_change, tsvt
from tubalcli.base.arrays import Array


def _slices(x: Array) -> Array:
    return np.moveaxis(np.fft.rfft(x, axis=2), 2, 0)


def _mapped(x: Array, f: Callable[[Array], Array]) -> Array:
    u, s, vh = np.linalg.svd(_slices(x), full_matrices=False)
    return np.fft.irfft(np.moveaxis((u * f(s)[:, None]) @ vh, 0, 2), x.shape[2], axis=2)


def _total(x: Array, f: Callable[[Array], Array]) -> float:
    """Returns (1/n3)·Σf(σ), summed over the singular values σ of all n3 Fourier slices."""
    sums, index = f(np.linalg.svd(_slices(x), compute_uv=False)).sum(axis=1), np.arange(x.shape[2])
    return float(sums[np.minimum(index, x.shape[2] - index)].mean())


def tnf(m: Array, observed: Array, mu1: float = 1e-3, mu2: float = 1e-5) -> Iterator[Array]:
    x = h = y = deque(reference.steps(m, observed), maxlen=1)[0]
    a, b = np.zeros_like(m), np.zeros_like(m)
    for _ in range(500):
        before = x
        for _ in range(3):
            x = tsvt((mu1 * h + mu2 * y - a - b) / (mu1 + mu2), 1 / ((mu1 + mu2) * float(np.linalg.norm(h))))
            y = np.where(observed, m, x + b / mu2)
            b = b + mu2 * (x - y)
        k = x + a / mu1
        d = 27 * _total(x, np.abs) / (mu1 * np.linalg.norm(k) ** 3) + 2
        c = np.cbrt((d + np.sqrt(d * d - 4)) / 2)
        h = (1 + c + 1 / c) / 3 * k
        step = mu1 * (x - h)
        yield x
        if max(np.abs(x - before).max(), np.abs(step).max()) <= 1e-4:
            return
        a, mu1, mu2 = a + step, min(1.1 * mu1, 1e10), min(1.1 * mu2, 1e10)


def ptnn(m: Array, observed: Array, lam: float = 100.0) -> Iterator[Array]:
    """Yields the iterates of p-TNN with p = −1. The paper gives no value for λ."""

    def shrink(s: Array) -> Array:
        return np.maximum(s - lam / np.maximum(s, 1e-12) ** 2, 0)

    def objective(x: Array) -> float:
        return float(np.sum((x - m)[observed] ** 2)) / 2 + lam * _total(x, shrink)

    x = before = z = np.zeros_like(m)
    gamma, beta = 0.1, 0.01
    for _ in range(1000):
        pushed = x + gamma * (x - before)
        w, gamma = (pushed, min(1.0, 2 * gamma)) if objective(pushed) <= objective(x) else (x, gamma / 2)
        y = _mapped(w - z / beta, shrink)
        before, x = x, np.where(observed, m, y + z / beta)
        z, beta = z + beta * (y - x), min(1.1 * beta, 1e5)
        yield x
        if y.any() and relative_change(x, before) <= 1e-4:
            return


def log_norm(m: Array, observed: Array, epsilon: float = 9000 / 255, lam: float = 1e5 / 255**2) -> Iterator[Array]:
    """Yields the iterates of the log-norm method with δ = 0.

    The settings and the fixed number of steps are those of the authors' demo on a picture.
    """
    n, z, mu = np.zeros_like(m), np.zeros_like(m), 1e-3

    def shrink(s: Array) -> Array:
        discriminant = (s + epsilon) ** 2 - 4 * lam / mu
        r = np.maximum(s - epsilon + np.sqrt(np.maximum(discriminant, 0)), 0) / 2
        return r * ((discriminant > 0) & ((r - s) ** 2 / 2 + lam / mu * np.log1p(r / epsilon) < s**2 / 2))

    for _ in range(100):
        x = _mapped(m - n + z / mu, shrink)
        n = np.where(observed, 0, m - x + z / mu)
        z, mu = z + mu * (m - x - n), min(1.1 * mu, 1e5)
        yield x
