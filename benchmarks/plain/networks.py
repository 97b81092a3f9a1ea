"""FCTN-TC and TRLRF."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from benchmarks.plain.algebra import fold, relative_change, svt, unfold
from tubalcli.base.arrays import Array


def others(cores: Sequence[Array], labels: Sequence[list[int]], k: int) -> Array:
    """Returns B, the contraction of all cores except core k.

    B has a row for each combination of core k's rank indices, and a column for each mode-k fibre.
    """
    operands: list[Any] = [each for j in range(len(cores)) if j != k for each in (cores[j], labels[j])]
    product = np.einsum(*operands, labels[k][1:] + [j for j in range(len(cores)) if j != k], optimize=("greedy", 1e10))
    return np.reshape(product, (cores[k][0].size, -1))


def fctn(m: Array, observed: Array, caps: Sequence[int], rho: float = 0.1) -> Iterator[Array]:
    """Yields the iterates of FCTN-TC. As in the paper, each rank starts 5 below its cap, but at 1 or more."""
    rng, pairs, x, theta = np.random.default_rng(0), list(combinations(range(m.ndim), 2)), m, 0.01
    links = [[i for i, pair in enumerate(pairs) if k in pair] for k in range(m.ndim)]
    labels = [[k, *(m.ndim + i for i in links[k])] for k in range(m.ndim)]
    ranks = np.maximum(np.array(caps) - 5, 1)
    cores = [rng.random((n, *ranks[links[k]])) for k, n in enumerate(m.shape)]
    for _ in range(1000):
        for k, core in enumerate(cores):
            b = others(cores, labels, k)
            a = np.linalg.solve(b @ b.T + rho * np.eye(len(b)), (unfold(x, k) @ b.T + rho * unfold(core, 0)).T).T
            cores[k] = a.reshape(core.shape)
        before, x = x, np.where(observed, m, (fold(a @ b, k, m.shape) + rho * x) / (1 + rho))
        yield x
        if (change := relative_change(x, before)) < 1e-5:
            return
        if change < theta and (more := (ranks < caps).astype(int)).any():
            ranks, theta = ranks + more, theta / 2
            cores = [
                np.pad(core, [(0, 0), *((0, more[i]) for i in links[k])], constant_values=rng.random())
                for k, core in enumerate(cores)
            ]


def trlrf(
    m: Array, observed: Array, rank: int, lam: float = 5, mu: float = 1, growth: float = 1.1, steps: int = 300
) -> Iterator[Array]:
    rng, order = np.random.default_rng(0), m.ndim
    labels = [[k, order + k, order + (k + 1) % order] for k in range(order)]
    cores: list[Array] = [rng.normal(size=(n, rank, rank)) for n in m.shape]
    copies, multipliers = [np.zeros((3, *g.shape)) for g in cores], [np.array([np.sign(g)] * 3) for g in cores]
    x = rng.random(m.shape)
    for _ in range(steps):
        for k, (z, y) in enumerate(zip(copies, multipliers, strict=True)):
            q = others(cores, labels, k)
            pull = lam * unfold(x, k) @ q.T + unfold((mu * z + y).sum(axis=0), 0)
            a = np.linalg.solve(lam * q @ q.T + 3 * mu * np.eye(len(q)), pull.T).T
            cores[k] = g = a.reshape(-1, rank, rank)
            z[...] = [fold(svt(unfold(g - y[j] / mu, j), 1 / mu), j, g.shape) for j in range(3)]
        before, x = x, np.where(observed, m, fold(a @ q, k, m.shape))
        yield x
        if abs(np.linalg.norm(before) / np.linalg.norm(x) - 1) < 1e-6:
            return
        for g, z, y in zip(cores, copies, multipliers, strict=True):
            y += mu * (z - g)
        mu = min(growth * mu, 100)
