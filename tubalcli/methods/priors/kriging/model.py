"""A Gaussian model with the precision Q, its posterior given the observed entries, and its fit by stochastic EM.

E: the mean solves Q_gg·x_g = −Q_go·x_o over the gaps g, by conjugate gradients. With (Q^½·ε)_g added to the
   right side, it is a draw.
M: the basis and the variances are fitted to a draw. A mean would be too smooth.
"""

from copy import copy
from math import prod

import numpy as np
import scipy.fft

from tubalcli.algebra.layout import unfold
from tubalcli.base.arrays import TINY, Array, Shape, inner
from tubalcli.base.roles import ORDERED, Roles
from tubalcli.methods.priors.kriging.basis import Basis, along
from tubalcli.methods.priors.kriging.spectrum import Spectrum

# The preconditioner is the covariance, clipped at a quantile of its variances, to a power. Scattered gaps want
# little of it. Deep holes want it all, and a field's padding is one.
_CLIP, _PRECONDITIONING, _FIELD_PRECONDITIONING = 0.9995, 0.7, 0.95
_CLIP_SAMPLE = 50_000  # variances
_AMPLE, _MOST_PATIENCE = 130_000, 3  # a grid of fewer entries can afford more steps, up to this many times
_SOLVED = 1e-3  # a step that lowers xᵀQx by less than this ends the solve
_SETTLED = 0.01  # for each gap: a step that gains more is followed by another, though the usual ones are taken
_WHITENING = 0.8  # the power of the other axes' profiles by which lines are divided, to learn a covariance
_SHRINKAGE, _MOST_SHRINKAGE = 9.0, 0.9  # times the axis's length over the number of lines


class Gaussian:
    def __init__(self, shape: Shape, roles: Roles, dtype: type[np.floating], seed: int) -> None:
        self.basis = Basis(shape, roles, dtype)
        self.spectrum = Spectrum(self.basis)
        self._patience = float(np.clip(_AMPLE / prod(self.basis.grid_shape), 1, _MOST_PATIENCE))
        self._rng = np.random.default_rng(seed)

    def mean(self, start: Array, gaps: Array, steps: int, most: int = 0) -> Array:
        """The grid `start`, with its `gaps` moved to their posterior mean. It goes on to `most` steps if they gain."""
        return self._solve(start, gaps, steps, 0.0, most)

    def draw(self, start: Array, gaps: Array, steps: int, most: int = 0) -> Array:
        noise = self._rng.standard_normal(start.shape, np.float32).astype(start.dtype, copy=False)
        return self._solve(start, gaps, steps, self.basis.filter(noise, self.spectrum.variances**-0.5), most)

    def _solve(self, start: Array, gaps: Array, steps: int, push: Array | float, most: int) -> Array:
        basis, variances = self.basis, self.spectrum.variances
        clip = np.quantile(variances.ravel()[:: 1 + variances.size // _CLIP_SAMPLE], _CLIP)
        power = _FIELD_PRECONDITIONING if len(basis.frequencies) > 1 else _PRECONDITIONING
        precisions, smoother = 1 / variances, np.minimum(variances / clip, 1) ** power
        x, gaps = start.copy(), gaps.astype(start.dtype)
        residual = (push - basis.filter(x, precisions)) * gaps
        direction, size = np.zeros_like(x), 1.0
        least, settled = round(steps * self._patience), _SETTLED * float(gaps.sum())
        for taken in range(1, max(least, most) + 1):
            smoothed = basis.filter(residual, smoother) * gaps
            size, before = inner(residual, smoothed), size
            direction *= size / before
            direction += smoothed
            bent = basis.filter(direction, precisions) * gaps
            curvature = inner(direction, bent)
            if curvature < TINY or size**2 < _SOLVED * curvature:
                break
            x += size / curvature * direction
            residual -= size / curvature * bent
            if taken >= least and size**2 < settled * curvature:
                break
        return x

    def tempered(self, medians: float) -> "Gaussian":
        """The same model with more noise."""
        model = copy(self)
        model.spectrum = copy(self.spectrum)
        model.spectrum.variances = self.spectrum.variances + medians * np.median(self.spectrum.variances)
        return model

    def rescale(self, mean: Array, count: int) -> None:
        """Set the overall variance to its most likely value, given the posterior mean of `count` observed entries."""
        energy = inner(mean, self.basis.filter(mean, 1 / self.spectrum.variances))
        self.spectrum.variances *= max(energy / count, TINY**0.5)

    def learn(self, draw: Array) -> None:
        basis, spectrum = self.basis, self.spectrum
        coefficients = basis.forward(draw)
        for axis, vectors in enumerate(basis.vectors):
            if vectors is None:
                continue
            weights = np.sqrt(basis.copies * spectrum.others(axis) ** -_WHITENING)
            lines = unfold(coefficients * (weights / weights.mean()).astype(basis.dtype), axis)
            covariance = _covariance(np.ascontiguousarray(lines).view(basis.dtype), vectors, basis.roles[axis])
            values, turn = np.linalg.eigh(covariance)
            turn = np.ascontiguousarray(turn.T[::-1], basis.dtype)
            basis.vectors[axis] = turn @ vectors
            spectrum.set_profile(axis, values[::-1])
            coefficients = along(coefficients, turn, axis)
        spectrum.fit(np.abs(coefficients) ** 2)


def _covariance(lines: Array, vectors: Array, role: str) -> Array:
    """That of the columns of `lines`, in the basis `vectors`, drawn towards one with far fewer parameters.

    Along an ordered axis that one is stationary. Along items it is the noise that each has for itself.
    """
    sample, n = (lines @ lines.T).astype(float), len(lines)
    turn = vectors.astype(float).T
    if role in ORDERED:
        turn = scipy.fft.dct(turn, axis=0, norm="ortho")
        simple = np.diag(turn @ sample @ turn.T)
    else:
        ridge = (1e-6 * np.trace(sample) / n + TINY) * np.eye(n)
        simple = 1 / np.diag(np.linalg.inv(turn @ sample @ turn.T + ridge))
    share = min(_MOST_SHRINKAGE, _SHRINKAGE * n / lines.shape[1])
    return (1 - share) * sample + share * (turn.T * simple) @ turn
