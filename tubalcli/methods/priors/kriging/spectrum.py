"""Estimates the variance of each coefficient from the squared coefficients of one draw.

The variance is a product of one profile for each axis, times a remaining factor that is smoothed over the logarithm of
each index.
"""

from copy import copy

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.roles import ORDERED
from tubalcli.methods.priors.kriging.basis import Basis, along, outer
from tubalcli.methods.priors.kriging.matern import Matern

_KNOTS_AN_OCTAVE = 1.5
_PRIOR_COUNT = 3.0  # the weight, in coefficients, of the prior that draws a smoothed ratio towards 1
# A frequency is a cycle if its power's negative log likelihood ratio under the smooth spectrum exceeds this.
_PEAK = 14.0
_SERIES_DECAY = 1.0  # before any fit, a series' variance falls as this power of the squared frequency
_FIELD_DECAY = 1.25  # before any fit, a field's variance falls as this power of the squared frequency
_LEARNED_DECAY = 0.6  # before any fit, variance along a learned, ordered axis falls as this power of the squared index
_REFINEMENTS = 2  # the number of passes of each smoothing
_RANGE = 1e-9  # the least variance, as a fraction of the largest


def _hats(places: Array, knots_an_octave: float) -> Array:
    """Returns knots x places: the weights of linear interpolation over the logarithm of `places`, which start at 1."""
    position = np.log2(places) * knots_an_octave
    hats = np.empty((int(np.ceil(position.max())) + 1, position.size), np.float32)
    for knot, hat in enumerate(hats):
        hat[:] = np.maximum(1 - np.abs(position - knot), 0)
    return hats


class Spectrum:
    def __init__(self, basis: Basis) -> None:
        self._basis = basis
        radius = np.linalg.norm(basis.frequencies, axis=0)
        lowest = radius[radius > 0].min(initial=1)
        places = [*(np.arange(1, n + 1) for n in basis.sizes), 1 + radius / lowest]
        self._hats = [_hats(each, _KNOTS_AN_OCTAVE) for each in places]
        self._matern = Matern(basis.frequencies, basis.copies) if len(basis.frequencies) == 2 else None
        self._fine_hats = np.zeros(0) if self._matern else _hats(places[-1], 2 * _KNOTS_AN_OCTAVE)
        self.profiles = [self._first_profile(n, role) for n, role in zip(basis.sizes, basis.roles, strict=True)]
        decay = _FIELD_DECAY if len(basis.frequencies) > 1 else _SERIES_DECAY
        self._smooth: Array = (radius**2 + lowest**2) ** -decay
        self.profiles.append(self._smooth)
        self.variances = self._bounded(outer(self.profiles))

    def copy(self, basis: Basis) -> "Spectrum":
        other = copy(self)
        other._basis, other._matern, other.profiles = basis, copy(self._matern), list(self.profiles)
        return other

    @property
    def entropy(self) -> float:
        """The mean logarithm of the variances."""
        return float(np.log(self.variances).mean())

    @property
    def peak_heights(self) -> Array:
        """For a series, each frequency's variance over that of the smooth spectrum. It is 1 except at cycles."""
        return self.profiles[-1] / self._smooth

    @staticmethod
    def _first_profile(n: int, role: str) -> Array:
        if role in ORDERED:
            return (1.0 + np.arange(n) ** 2) ** -_LEARNED_DECAY
        return np.where(np.arange(n) == 0, n, 1.0)

    def _bounded(self, variances: Array) -> Array:
        return np.maximum(variances, _RANGE * variances.max() + TINY).astype(self._basis.dtype)

    def set_profile(self, axis: int, variances: Array) -> None:
        self.profiles[axis] = np.maximum(variances / (variances.mean() + TINY), _RANGE)

    def others(self, axis: int) -> Array:
        """Returns the product of the profiles of all axes but `axis`, shaped to broadcast."""
        return outer([np.ones(1) if a == axis else profile for a, profile in enumerate(self.profiles)])

    def fit(self, power: Array) -> None:
        copies, last = self._basis.copies, power.ndim - 1
        for axis in (last, *range(last)) * _REFINEMENTS:
            weights = (copies / self.others(axis)).astype(power.dtype)
            rest = tuple(a for a in range(power.ndim) if a != axis)
            count = power.size // power.shape[axis] * (copies if axis == last else copies.mean())
            self.profiles[axis] = self._profile(axis, (power * weights).sum(axis=rest, dtype=float) / count + TINY)
        variances = outer(self.profiles).astype(power.dtype)
        if last:
            counts = outer([*(hats.sum(axis=1) for hats in self._hats[:-1]), self._hats[-1] @ copies])
            for _ in range(_REFINEMENTS):
                ratios = power / variances * copies
                for axis in reversed(range(power.ndim)):
                    ratios = along(ratios, self._hats[axis], axis)
                logs = np.log((ratios + _PRIOR_COUNT) / (counts + _PRIOR_COUNT))
                for axis in range(power.ndim):
                    logs = along(logs, self._hats[axis].T, axis)
                variances *= np.exp(logs)
        self.variances = self._bounded(variances)

    def _profile(self, axis: int, power: Array) -> Array:
        basis = self._basis
        if axis < len(basis.sizes):
            if basis.vectors[axis] is None:
                power[1:] = power[1:].mean()
            return np.maximum(power / power.mean(), _RANGE)
        if not len(basis.frequencies):
            return power
        if self._matern:
            return self._matern.fit(power)
        return self._smoothed(power, np.prod(basis.sizes) * basis.copies / 2)

    def _smoothed(self, power: Array, freedom: Array) -> Array:
        """Returns `power` smoothed over the logarithm of the frequency, with the peaks of cycles kept."""
        hats, smooth = self._fine_hats, self._smooth * np.median(power / self._smooth)
        # The components differ too much in size to count as independent samples, so reduce the degrees of freedom.
        freedom = np.sqrt(freedom)
        for _ in range(2 * _REFINEMENTS):
            ratio = power / smooth
            peaks = (ratio > 1) & (freedom * (ratio - 1 - np.log(ratio)) > _PEAK)
            ratio = (hats @ np.where(peaks, 1, ratio) + 1) / (hats.sum(axis=1) + 1)
            smooth = smooth * np.exp(np.log(ratio) @ hats)
        self._smooth = smooth
        return np.where(peaks, power, smooth)
