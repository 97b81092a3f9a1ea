"""WSTNN, F-TNN and t-CTV."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from benchmarks.plain.algebra import relative_change, soft, svt, tsvt
from tubalcli.base.arrays import Array

CUBIC = np.array([[1, 4, 6, 4, 1], [2, 4, 0, -4, -2], [-1, 0, 2, 0, -1], [-2, 4, 0, -4, 2], [1, -4, 6, -4, 1]]) / 16
CUBIC[2] *= 6**0.5


def _pair_svt(x: Array, pair: tuple[int, int], t: float) -> Array:
    moved = np.moveaxis(x, pair, (0, 1))
    shrunk = tsvt(moved.reshape(*moved.shape[:2], -1, order="F"), t)
    return np.moveaxis(shrunk.reshape(moved.shape, order="F"), (0, 1), pair)


def wstnn(
    m: Array, observed: Array, alpha: Sequence[float], omega: float, growth: float = 1.1, tol: float = 1e-4
) -> Iterator[Array]:
    pairs, x = list(combinations(range(m.ndim), 2)), m
    beta, multipliers = np.array(alpha) / sum(alpha) / omega, [np.zeros_like(m) for _ in pairs]
    for step in range(500):
        copies = [_pair_svt(x + u / b, pair, omega) for pair, u, b in zip(pairs, multipliers, beta, strict=True)]
        mean = sum(b * y - u for b, y, u in zip(beta, copies, multipliers, strict=True)) / beta.sum()
        before, x = x, np.where(observed, m, mean)
        yield x
        if step > 20 and relative_change(x, before) < tol:
            return
        multipliers = [u + b * (x - y) for b, y, u in zip(beta, copies, multipliers, strict=True)]
        beta, omega = beta * growth, omega / growth


def robust_wstnn(m: Array, alpha: Sequence[float], omega: float, growth: float = 1.2) -> Iterator[Array]:
    pairs, weights = list(combinations(range(m.ndim), 2)), np.array(alpha) / sum(alpha)
    sides = [[m.shape[j], m.shape[k]] for j, k in pairs]
    lam = sum(a * (m.size / min(side)) ** -0.5 for a, side in zip(weights, sides, strict=True))
    x, e, z, *multipliers = np.zeros((3 + len(pairs), *m.shape))
    for _ in range(500):
        r, beta = 1 / omega, weights / omega
        copies = [_pair_svt(x + u / b, pair, omega) for pair, u, b in zip(pairs, multipliers, beta, strict=True)]
        pull = sum(b * y - u for b, y, u in zip(beta, copies, multipliers, strict=True))
        x = (r * (m - e) + z + pull) / (r + beta.sum())
        e = soft(m - x + z / r, lam / r)
        yield x
        z = z + r * (m - x - e)
        multipliers = [u + b * (x - y) for b, y, u in zip(beta, copies, multipliers, strict=True)]
        omega = max(omega / growth, 1e-10)


def framelets(n: int, levels: int = 4) -> Array:
    """Returns the framelet transform W for signals of length `n`, as one tall matrix."""
    low, bands = np.eye(n), []
    for level in range(levels):
        low, *high = np.tensordot(CUBIC, [np.roll(low, shift * 2**level, 0) for shift in range(-2, 3)], 1)
        bands += high
    return np.vstack([low, *bands])


def framelet_weights(n: int, levels: int = 4) -> Array:
    """Returns the weight of each row of the framelet transform W."""
    low, *high = np.linalg.norm(CUBIC, axis=1)
    return np.repeat([low**levels, *(each * low**level for level in range(levels) for each in high)], n)


def ftnn(m: Array, observed: Array, beta: float = 1.0, steps: int = 100) -> Iterator[Array]:
    w, x = framelets(m.shape[2]), m
    image = np.tensordot(w, x, (1, 2))
    multiplier = np.zeros_like(image)
    for _ in range(steps):
        v = svt(image + multiplier / beta, framelet_weights(m.shape[2])[:, None] / beta)
        x = np.where(observed, m, np.tensordot(v - multiplier / beta, w, (0, 0))).clip(0)
        yield x
        image = np.tensordot(w, x, (1, 2))
        multiplier += beta * (image - v)


def tctv(
    m: Array, observed: Array, directions: Sequence[int], growth: float = 1.1, lam: float = np.inf
) -> Iterator[Array]:
    """Yields the iterates of t-CTV completion, or of its robust form if `lam` is finite."""
    x = np.random.default_rng(0).normal(size=m.shape)
    x, mu = np.where(observed, m, x) if lam == np.inf else x, 1e-4
    frequencies = np.meshgrid(*map(np.fft.fftfreq, m.shape[:-1]), np.fft.rfftfreq(m.shape[-1]), indexing="ij")
    divisor = 1 + sum(4 * np.sin(np.pi * frequencies[k]) ** 2 for k in directions)
    g = {k: np.roll(x, -1, k) - x for k in directions}
    e, multiplier, gamma = np.zeros_like(m), np.zeros_like(m), {k: np.zeros_like(m) for k in directions}
    for _ in range(500):
        x_before, e_before = x, e
        targets = {k: g[k] - gamma[k] / mu for k in directions}
        pull = m - e + multiplier / mu + sum(np.roll(each, 1, k) - each for k, each in targets.items())
        x = np.fft.irfftn(np.fft.rfftn(pull) / divisor, m.shape, range(m.ndim))
        differences = {k: np.roll(x, -1, k) - x for k in directions}
        g = {k: tsvt(differences[k] + gamma[k] / mu, 1 / (len(directions) * mu)) for k in directions}
        rest = m - x + multiplier / mu
        e = np.where(observed, soft(rest, lam / mu), rest)
        yield x
        if max(np.abs(each).max() for each in (x - x_before, e - e_before, m - x - e)) < 1e-8:
            return
        multiplier += mu * (m - x - e)
        gamma = {k: gamma[k] + mu * (differences[k] - g[k]) for k in directions}
        mu = min(growth * mu, 1e10)
