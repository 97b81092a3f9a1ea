"""A Gaussian process in continuous time with noisy readings, at a cost in proportion to the rows.

A Matérn process of order 1 (rough) or 2 (smooth) is Markov in its value, or in its value and slope. Its precision Q
is therefore banded, and the posterior mean solves (Q + D/noise)·x = D·y/noise, where D marks the readings.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.special import gammainc

from tubalcli.base.arrays import TINY, Array

_LENGTH_FACTOR = 1.6  # the ratio between neighbouring length scales on the search grid
_NOISE_FACTOR = 2.0  # the ratio between neighbouring noise levels on the search grid
# The longest length scale for each order, as a power of `_LENGTH_FACTOR`. A longer smooth process loses too many
# digits.
_LONGEST = {1: 20, 2: 13}
_SHORTEST = -2
_LEAST_NOISE = -26  # the least noise, as a power of `_NOISE_FACTOR`
_MOST_NOISE = 6
_NEAREST = 1e-3  # the least distance between rows, as a share of the length scale; nearer rows count as this far apart
_STRIDES = (3, 1)  # the step sizes of the search on the grid, coarse and then fine


class Kernel(NamedTuple):
    order: int
    length: int  # the length scale in steps, as a power of `_LENGTH_FACTOR`
    noise: int  # the noise variance over the process's variance, as a power of `_NOISE_FACTOR`


FIRST_GUESS = Kernel(1, 3, -1)


class Spacing:
    """The distances between rows. Most tables have few different ones."""

    def __init__(self, steps: Array) -> None:
        self.distances, self.which = np.unique(np.round(np.diff(steps), 6), return_inverse=True)


def _transitions(order: int, u: Array) -> tuple[Array, Array]:
    """Return the state transition matrices and the innovation covariances, for steps of `u` length scales."""
    if order == 1:
        return np.exp(-u)[:, None, None], -np.expm1(-2 * u)[:, None, None]
    fading, value = np.exp(-u), gammainc(3, 2 * u)
    both, slope = 2 * (u * fading) ** 2, value + 4 * u * fading**2
    step = fading * np.array([[1 + u, u], [-u, 1 - u]])
    return np.moveaxis(step, -1, 0), np.moveaxis(np.array([[value, both], [both, slope]]), -1, 0)


def _precision(kernel: Kernel, spacing: Spacing) -> tuple[Array, float]:
    """Return the lower bands of the process's precision matrix, and the logarithm of its determinant."""
    order, which = kernel.order, spacing.which
    step, fresh = _transitions(order, np.maximum(spacing.distances / _LENGTH_FACTOR**kernel.length, _NEAREST))
    weight = np.linalg.inv(fresh)
    pulled = weight @ step
    leaving = step.swapaxes(1, 2) @ pulled
    bands = np.zeros((2 * order, which.size + 1, order))
    bands[0, 0] = 1
    for i, j in product(range(order), repeat=2):
        if i >= j:
            bands[i - j, 1:, j] += weight[:, i, j][which]
            bands[i - j, :-1, j] += leaving[:, i, j][which]
        bands[order + i - j, :-1, j] = -pulled[:, i, j][which]
    return bands.reshape(2 * order, -1), -float(np.log(np.linalg.det(fresh))[which].sum())


class Smoother:
    """Computes posterior means for one kernel and one set of readings. With no kernel, the rows are independent."""

    def __init__(self, kernel: Kernel | None, spacing: Spacing, seen: Array) -> None:
        self._kernel, self._seen, self.log_determinant = kernel, seen[:, None], 0.0
        if kernel:
            self._noise = _NOISE_FACTOR**kernel.noise
            bands, prior = _precision(kernel, spacing)
            bands[0, :: kernel.order] += seen / self._noise
            self._factor, failed = dpbtrf(bands, lower=True, overwrite_ab=True)
            posterior = np.inf if failed else 2 * np.log(self._factor[0]).sum()
            # The log determinant of the readings' covariance.
            self.log_determinant = posterior - prior + seen.sum() * np.log(self._noise)

    def __call__(self, values: Array) -> Array:
        """Return the posterior mean at every row, for each column of `values`."""
        if not self._kernel:
            return np.zeros(values.shape)
        order = self._kernel.order
        right = np.zeros((order * len(values), values.shape[1]), order="F")
        right[::order] = np.where(self._seen, values, 0) / self._noise
        return np.asarray(dpbtrs(self._factor, right, lower=True, overwrite_b=True)[0][::order])

    def weighed(self, values: Array) -> Array:
        """Return the inverse of the readings' covariance, times `values`."""
        if not self._kernel:
            return np.where(self._seen, values, 0)
        return np.where(self._seen, values - self(values), 0) / self._noise


def _neighbours(kernel: Kernel, stride: int) -> Iterator[Kernel]:
    """Yield the kernels `stride` away on the grid.

    Some moves lengthen the process and lower its noise together: a longer process of the same roughness has more
    variance, so its noise is a smaller share.
    """
    for longer, noisier in ((1, 0), (0, 1), (1, -1), (1, -kernel.order)):
        for sign in (stride, -stride):
            length = min(max(kernel.length + sign * longer, _SHORTEST), _LONGEST[kernel.order])
            yield Kernel(kernel.order, length, min(max(kernel.noise + sign * noisier, _LEAST_NOISE), _MOST_NOISE))


def likeliest_kernel(steps: Array, residuals: Array, start: Kernel) -> Kernel:
    """Return the likeliest kernel for readings at the times `steps`, by hill climbing on the grid.

    The mean is estimated too. From `FIRST_GUESS` each order is tried; from an earlier fit, that fit's order is kept.
    """
    spacing, seen, count = Spacing(steps), np.ones(len(steps), bool), len(steps)
    columns = np.column_stack([np.ones(count), residuals])

    @cache
    def cost(kernel: Kernel) -> float:
        smoother = Smoother(kernel, spacing, seen)
        if not np.isfinite(smoother.log_determinant):
            return np.inf
        products = columns.T @ smoother.weighed(columns)
        if products[0, 0] <= 0:
            return np.inf
        energy = (np.diag(products)[1:] - products[0, 1:] ** 2 / products[0, 0]).sum()
        return float((count - 1) * np.log(max(energy, TINY)) + smoother.log_determinant + np.log(products[0, 0]))

    def climbed(kernel: Kernel) -> Kernel:
        for stride in _STRIDES if start == FIRST_GUESS else _STRIDES[-1:]:
            while cost(better := min(_neighbours(kernel, stride), key=cost)) < cost(kernel):
                kernel = better
        return kernel

    starts = [start._replace(order=order) for order in _LONGEST] if start == FIRST_GUESS else [start]
    return min(map(climbed, starts), key=cost)
