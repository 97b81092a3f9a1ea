"""KBR-TC, BCPF and LRTFR."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy.linalg import khatri_rao

from benchmarks.plain.algebra import fold, times, unfold
from tubalcli.base.arrays import Array

EPSILON = 2.2e-16


def _h(a: Array, c: float) -> Array:
    d = (np.abs(a) + EPSILON) ** 2 - 4 * c
    return np.where(d > 0, np.sign(a) * (np.abs(a) - EPSILON + np.sqrt(np.abs(d))) / 2, 0)


def kbr(m: Array, observed: Array, lam: float = 0.01) -> Iterator[Array]:
    x, modes = np.where(observed, m, m[observed].mean()), range(3)
    ranks = np.array(m.shape, float)
    mu = 1e-5 * (ranks.prod() / ranks).sum()
    u = {k: np.linalg.svd(unfold(x, k) @ unfold(x, k).T)[0] for k in modes}
    core = _h(times(x, {k: u[k].T for k in modes}), 100 / mu)
    of_core, of_data, b = np.zeros_like(x), np.zeros_like(x), np.zeros((3, *x.shape))
    for _ in range(1000):
        nu = mu / 100
        t = x + of_core / nu
        for k in modes:
            p, _, q = np.linalg.svd(unfold(t, k) @ unfold(times(core, {j: u[j] for j in modes if j != k}), k).T)
            u[k] = p @ q
        core = _h(times(t, {k: u[k].T for k in modes}), 1 / nu)
        y, z = times(core, u), np.empty_like(b)
        for k in modes:
            p, s, q = np.linalg.svd(unfold(x + b[k] / mu, k), full_matrices=False)
            s = _h(s, lam * np.delete(ranks, k).prod() / mu)
            z[k], ranks[k] = fold((p * s) @ q, k, x.shape), np.sum(np.log(s[s > 0]) + 36.04) / 43.04
        v = nu * y - of_core + (mu * z - b).sum(axis=0)
        before, x = x, np.where(observed, (v + mu * m - of_data) / (4 * mu + nu), v / (3 * mu + nu))
        yield x
        if np.linalg.norm(x - before) < 1e-5 * np.linalg.norm(m):
            return
        of_core, of_data, b = of_core + nu * (x - y), of_data + mu * observed * (x - m), b + mu * (x - z)
        mu *= 1.05


def _all_but(factors: Sequence[Array], k: int) -> Array:
    return np.asarray(reduce(khatri_rao, [factor for j, factor in enumerate(factors) if j != k]))


def bcpf(m: Array, observed: Array, rank: int = 100, steps: int = 20) -> Iterator[Array]:
    """Yields the iterates of BCPF's variant for pictures. The default number of steps is that of its authors' demo."""
    rng, c, tau, gamma = np.random.default_rng(0), 1e-6, 1e4, np.ones(rank)
    means = [rng.normal(size=(n, rank)) for n in m.shape]
    moments = [np.tile(np.eye(rank), (n, 1, 1)) for n in m.shape]
    for step in range(steps):
        for k in range(m.ndim):
            sums = unfold(observed, k) @ _all_but([s.reshape(len(s), -1) for s in moments], k)
            v = np.linalg.inv(tau * sums.reshape(moments[k].shape) + np.diag(gamma))
            means[k] = a = tau * np.einsum("irs,is->ir", v, unfold(m, k) @ _all_but(means, k))
            moments[k] = v + a[:, :, None] * a[:, None, :]
        gamma = (c + sum(m.shape) / 2) / (c + np.einsum("irr->r", np.concatenate(moments)) / 2)
        x = fold(means[0] @ _all_but(means, 0).T, 0, m.shape)
        tau = (c + observed.sum() / 2) / (c + (np.sum(m * m - 2 * m * x) + np.vdot(sums, moments[-1])) / 2)
        yield x
        energy = sum((a**2).sum(axis=0) for a in means)
        alive = energy > bool(step) * sum(m.shape) * np.spacing(np.sqrt(np.sum(energy)))
        means, gamma = [a[:, alive] for a in means], gamma[alive]
        moments = [s[:, alive][:, :, alive] for s in moments]


def lrtfr(m: Array, observed: Array, omega: float = 2, decay: float = 3, steps: int = 3001) -> Iterator[Array]:
    rng, h, ranks = np.random.default_rng(0), m.shape[1], (m.shape[0] // 2, m.shape[1] // 2, m.shape[2])
    bounds = (1, 1, 1 / h, h**-0.5, h**-0.5, h**-0.5)
    nets = [
        [rng.uniform(-b, b, shape) for b, shape in zip(bounds, (h, h, (h, h), h, (h, r), r), strict=True)]
        for r in ranks
    ]
    core = rng.uniform(-1, 1, ranks) / ranks[0] ** 0.5
    parameters = [core, *(each for net in nets for each in net)]
    means, squares = ([np.zeros_like(each) for each in parameters] for _ in range(2))
    for step in range(1, steps + 1):
        u, layers = {}, []
        for k, (w1, b1, w2, b2, w3, b3) in enumerate(nets):
            index = np.arange(1.0, m.shape[k] + 1)
            first = np.sin(first_phase := omega * (np.outer(index, w1) + b1))
            second = np.sin(second_phase := omega * (first @ w2 + b2))
            u[k] = second @ w3 + b3
            layers.append((index, first_phase, first, second_phase, second))
        yield (x := times(core, u))
        residual = observed * (x - m)
        residual /= np.linalg.norm(residual)
        gradients = [times(residual, {k: u[k].T for k in u})]
        for k, (index, first_phase, first, second_phase, second) in enumerate(layers):
            of_u = unfold(residual, k) @ unfold(times(core, {j: u[j] for j in u if j != k}), k).T
            of_second = of_u @ nets[k][4].T * omega * np.cos(second_phase)
            of_first = of_second @ nets[k][2].T * omega * np.cos(first_phase)
            for inputs, outputs in ((index, of_first), (first, of_second), (second, of_u)):
                gradients += [inputs.T @ outputs, outputs.sum(axis=0)]
        for parameter, gradient, mean, square in zip(parameters, gradients, means, squares, strict=True):
            gradient += decay * parameter
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            parameter -= 1e-4 * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
