"""A Gaussian model, its posterior given the readings, and its fit by stochastic EM.

E: a draw from the posterior is a draw z from the prior, plus the posterior mean of the readings less z.
M: the basis and the variances are fitted to that draw. A mean would be too smooth.
"""

from copy import copy

import numpy as np
import scipy.fft

from tubalcli.algebra.layout import unfold
from tubalcli.base.arrays import TINY, Array, Shape, inner
from tubalcli.base.roles import ORDERED, Roles
from tubalcli.methods.priors.kriging.basis import Basis, along
from tubalcli.methods.priors.kriging.posterior import Readings, annealed, refined
from tubalcli.methods.priors.kriging.spectrum import Spectrum

_MEAN_STEPS = 2  # the annealing steps for a posterior mean, as a multiple of those for a draw
_MOST_GRADIENT_STEPS = 12  # the most conjugate gradient steps for a mean, as a multiple of a draw's steps
# The first overall variance, as a fraction of the likeliest one. It starts low, because EM raises a variance quickly
# and lowers one slowly.
_FIRST_SCALE = 0.3
# To learn an axis's covariance, its fibres' power is divided by the other axes' variance profiles, raised to this
# exponent.
_WHITENING = 0.8
# A sample covariance is shrunk towards a simple one with the weight _SHRINKAGE · axis length / number of fibres.
_SHRINKAGE = 9.0
_TIMED_SHRINKAGE = 40.0  # replaces _SHRINKAGE for uneven times, whose intervals explain most of how frames differ
_MOST_SHRINKAGE = 0.9


class Gaussian:
    def __init__(self, shape: Shape, roles: Roles, dtype: type[np.floating], times: Array | None = None) -> None:
        self.basis = Basis(shape, roles, dtype, times)
        self.spectrum = Spectrum(self.basis)

    def copy(self) -> "Gaussian":
        """Returns a copy that can learn without changing this model."""
        other = copy(self)
        other.basis = self.basis.copy()
        other.spectrum = self.spectrum.copy(other.basis)
        return other

    def mean(self, readings: Readings, steps: int) -> Array:
        """Returns the posterior mean, by annealing and then conjugate gradients.

        Deep holes change the objective little and slowly, so the least number of conjugate gradient steps grows with
        them: one step for each entry of depth, up to the number of annealing steps.
        """
        basis, variances = self.basis, self.spectrum.variances
        x = annealed(basis, variances, readings.values, readings.observed, _MEAN_STEPS * steps)
        least = min(_MEAN_STEPS * steps, int(basis.tensor(readings.depth).max()))
        return refined(basis, variances, readings, x, least, _MOST_GRADIENT_STEPS * steps)

    def rough_mean(self, readings: Readings, steps: int) -> Array:
        """Returns an approximate posterior mean, by annealing without conjugate gradients."""
        return annealed(self.basis, self.spectrum.variances, readings.values, readings.observed, steps)

    def draw(self, readings: Readings, steps: int, rng: np.random.Generator) -> Array:
        """A draw from the posterior."""
        basis, variances = self.basis, self.spectrum.variances
        white = rng.standard_normal(basis.grid_shape, np.float32).astype(basis.dtype, copy=False)
        prior = basis.filter(white, np.sqrt(variances))
        return prior + annealed(
            basis, variances, (readings.values - prior) * readings.observed, readings.observed, steps
        )

    def without_aliases(self, draw: Array, readings: Readings) -> Array:
        """Returns the draw, with each series' cycles flattened where they are too fast for its readings to resolve.

        The readings say nothing about such a cycle, so the draw only repeats the peak that the model already has.
        Learning from it would let the power wander from a slow sensor's true cycle to an alias.
        """
        if len(self.basis.frequencies) != 1 or (heights := self.spectrum.peak_heights).max() <= 1:
            return draw
        if not (is_alias := (self.basis.frequencies[0] > readings.nyquist) & (heights > 1)).any():
            return draw
        gains = np.where(is_alias, heights**-0.5, 1).astype(draw.dtype)
        flattened: Array = scipy.fft.irfft(scipy.fft.rfft(draw) * gains, draw.shape[-1])
        return flattened

    def rescale(self, readings: Readings, steps: int) -> None:
        """Sets the overall variance to start from."""
        mean = self.rough_mean(readings, steps)
        energy = inner(mean, self.basis.filter(mean, 1 / self.spectrum.variances))
        self.spectrum.variances = self.spectrum.variances * max(
            _FIRST_SCALE * energy / int(readings.observed.sum()), TINY**0.5
        )

    def learn(self, draw: Array) -> None:
        """Fits the learned axes' vectors, and then the variances, to a whole grid."""
        basis, spectrum = self.basis, self.spectrum
        coefficients = basis.forward(draw)
        for axis, vectors in enumerate(basis.vectors):
            if vectors is None:
                continue
            weights = np.sqrt(basis.copies * spectrum.others(axis) ** -_WHITENING)
            lines = unfold(coefficients * (weights / weights.mean()).astype(basis.dtype), axis)
            lines = np.ascontiguousarray(lines).view(basis.dtype)
            covariance = _covariance(lines, vectors, basis.roles[axis], basis.timed.get(axis))
            values, turn = np.linalg.eigh(covariance)
            turn = np.ascontiguousarray(turn.T[::-1], basis.dtype)
            basis.vectors[axis] = turn @ vectors
            spectrum.set_profile(axis, values[::-1])
            coefficients = along(coefficients, turn, axis)
        spectrum.fit(np.abs(coefficients) ** 2)


def _covariance(lines: Array, vectors: Array, role: str, waves: Array | None) -> Array:
    """Returns the covariance of the columns of `lines`, in the basis `vectors`, shrunk towards a simpler one.

    Along an ordered axis, the simpler covariance is stationary: it is diagonal in cosines, or in the `waves` of uneven
    times. Along items it is diagonal, and holds each item's variance given all the others.
    """
    sample, n = (lines @ lines.T).astype(float), len(lines)
    turn = vectors.astype(float).T
    if role in ORDERED:
        turn = scipy.fft.dct(turn, axis=0, norm="ortho") if waves is None else waves @ turn
        simple = np.diag(turn @ sample @ turn.T)
    else:
        ridge = (1e-6 * np.trace(sample) / n + TINY) * np.eye(n)
        simple = 1 / np.diag(np.linalg.inv(turn @ sample @ turn.T + ridge))
    share = min(_MOST_SHRINKAGE, (_SHRINKAGE if waves is None else _TIMED_SHRINKAGE) * n / lines.shape[1])
    return (1 - share) * sample + share * (turn.T * simple) @ turn
