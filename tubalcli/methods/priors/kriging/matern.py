"""A field's spectrum as a nugget and two Matérn terms, fitted by Whittle's likelihood.

Each term has its own range, exponent and anisotropy, which may lie along a diagonal. The lowest frequencies decide
the fill of a deep hole, and a model with few parameters estimates them better than their few coefficients do.
"""

import numpy as np
from scipy.optimize import minimize

from tubalcli.base.arrays import TINY, Array

_CELLS_AN_OCTAVE = 3  # the rings of frequencies per octave; the power is pooled over each ring's cells
_ANGLES = 12  # the number of cells in each ring of frequencies
# A term's parameters are its log variance at frequency 0, log 1/range², exponent, log stretch, and tilt.
_TERM_BOUNDS = [(-25, 30), (-16, 4), (0.5, 4), (-2.5, 2.5), (-1.5, 1.5)]
_BOUNDS = [(-25, 5), *_TERM_BOUNDS, *_TERM_BOUNDS]
_FIRST = np.array([-6, 8, -7, 1.4, 0, 0, 0, -1, 2, 0, 0], float)
_MOST_STEPS = 60


def _spectrum(parameters: Array, squares: Array) -> Array:
    """Returns the spectrum at the frequencies (u, v), for which `squares` holds u², v² and u·v."""
    total = np.full(squares.shape[1], np.exp(parameters[0]))
    for level, scale, exponent, stretch, tilt in parameters[1:].reshape(2, -1):
        down, across, mixed = squares * np.exp([stretch - scale, -stretch - scale, -scale])[:, None]
        total += np.exp(level) * (1 + down + across + 2 * np.tanh(tilt) * mixed) ** -exponent
    return total


def _with_slopes(parameters: Array, squares: Array) -> tuple[Array, Array]:
    """Returns the spectrum and its derivative by each parameter. For a whole grid they need too much memory."""
    total = np.full(squares.shape[1], np.exp(parameters[0]))
    slopes = [total.copy()]
    for level, scale, exponent, stretch, tilt in parameters[1:].reshape(2, -1):
        down, across, mixed = squares * np.exp([stretch - scale, -stretch - scale, -scale])[:, None]
        base = 1 + down + across + 2 * np.tanh(tilt) * mixed
        term = np.exp(level) * base**-exponent
        by_base = -exponent * term / base
        total += term
        slopes += [term, by_base * (1 - base), -term * np.log(base), by_base * (down - across)]
        slopes.append(by_base * 2 * mixed / np.cosh(tilt) ** 2)
    return total, np.array(slopes)


class Matern:
    def __init__(self, frequencies: Array, copies: Array) -> None:
        # Finite differences replace derivatives, so that the spectrum is smooth across the frequency grid's edges.
        angles = 2 * np.pi * frequencies
        self._squares = np.stack([*(2 - 2 * np.cos(angles)), np.sin(angles).prod(axis=0)])
        ring = np.floor(_CELLS_AN_OCTAVE * np.log2(np.hypot(*frequencies) + TINY))
        sector = np.floor(np.arctan2(*frequencies) / np.pi * _ANGLES) % _ANGLES
        self._cell = np.unique(ring * _ANGLES + sector, return_inverse=True)[1]
        self._copies, self._counts = copies, np.bincount(self._cell, copies)
        self._centres = np.stack([self._pooled(each) for each in self._squares])
        self._parameters = _FIRST

    def _pooled(self, values: Array) -> Array:
        return np.bincount(self._cell, values * self._copies) / self._counts

    def fit(self, power: Array) -> Array:
        """Returns the spectrum that explains `power` best. Each fit starts from the previous one."""
        size = float(power.mean()) + TINY
        # Pool relative to the last fit, so that the spectrum's slope across a cell is not mistaken for power.
        relative = self._pooled(power / size / _spectrum(self._parameters, self._squares))
        pooled = relative * _spectrum(self._parameters, self._centres)
        weights = self._counts / np.sqrt(self._counts.sum())

        def loss(parameters: Array) -> tuple[float, Array]:
            spectrum, slopes = _with_slopes(parameters, self._centres)
            ratio = pooled / spectrum
            return weights @ (ratio - np.log(ratio + TINY) - 1), slopes @ (weights * (1 - ratio) / spectrum)

        options = {"maxiter": _MOST_STEPS}
        self._parameters = minimize(loss, self._parameters, jac=True, bounds=_BOUNDS, options=options).x
        return size * _spectrum(self._parameters, self._squares)
