"""The recovery problem for measurements y = Φx. It offers the solver the same interface as a masked `Problem`."""

from math import prod

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import TINY, Array, inner, norm
from tubalcli.base.errors import InputError
from tubalcli.optim.operators import Operator

# The least ridge, as a share of the Gram matrix's mean eigenvalue. It allows for repeated measurements.
_LEAST_RIDGE = 1e-10
_SEEN = 1e-6  # the least share of a constant array that the operator must see, for the mean to be known
_PEAK = 2.0  # about how many standard deviations above the mean the largest entry of natural data lies
_MOST_MISFIT = 0.2  # the largest share of the measurements' spread that may be left unexplained by every real array


class Measured:
    """Measurements with their operator.

    All magnitudes refer to the array, not to the measurements, so that the operator's own scale does not matter.
    """

    def __init__(
        self, measured: npt.ArrayLike, operator: Operator, sigma: float = 0.0, *, is_scored: bool = False
    ) -> None:
        """`sigma` is the deviation of the noise in each real measurement."""
        values = np.asarray(measured)
        if values.dtype.kind not in "biufc" or (values.dtype.kind == "c" and not operator.is_complex):
            raise InputError(f"the measurements are {values.dtype}, and this operator gives real numbers")
        values = operator.checked(values).astype(complex if operator.is_complex else float)
        if not np.isfinite(values).all() or not values.any():
            raise InputError("the measurements must be finite, and not all zero")
        self.operator, self.shape, self.count = operator, operator.shape, operator.count
        self.is_scored = is_scored  # as for a `Problem`
        self.rate = self.local_rate = self.count / prod(self.shape)
        # The number of real values measured, including any repeats.
        self.numbers = values.size * (1 + operator.is_complex)

        noise = np.random.default_rng(0).standard_normal(self.numbers).view(values.dtype).reshape(values.shape)
        self.gain = norm(operator.adjoint(noise)) ** 2 / self.numbers  # the mean eigenvalue of ΦΦᵀ
        # The effective number of eigenvalues of ΦΦᵀ. A blur has few, so a good fit leaves nearly all of the noise.
        self.effective_count = min(self.count, (self.gain * self.numbers) ** 2 / norm(operator.gram(noise)) ** 2)
        # Under noise, a ridge keeps the directions that Φ hardly sees from swamping the start.
        noise_share = sigma**2 * self.numbers / float(np.vdot(values, values).real)
        self.solve_gram = operator.gram_solver(self.gain * max(noise_share, _LEAST_RIDGE))
        # The factor from noise in y to noise in the array.
        self.noise_gain = norm(self._least_norm(noise)) / self.count**0.5

        ones = np.ones(self.shape)
        nearest, seen = self._least_norm(values), self._least_norm(operator.apply(ones))
        mean = inner(nearest, seen) / inner(seen, seen) if inner(seen, seen) > _SEEN * ones.size else 0.0
        centred = nearest - mean * seen
        deviation = norm(centred) / self.count**0.5
        self.scale = abs(mean) + _PEAK * deviation or 1.0
        self.mean, self.deviation = mean / self.scale, deviation / self.scale
        self.unit = max(self.deviation * self.count**0.5, TINY)
        self.values, self.centred = values / self.scale, centred / self.scale
        spread = np.linalg.norm(values - mean * operator.apply(ones)) + _SEEN * np.linalg.norm(values)
        self.misfit = float(np.linalg.norm(values - operator.apply(nearest)) / spread)

    def _least_norm(self, values: Array) -> Array:
        """Returns the array of least norm that has these measurements."""
        return self.operator.adjoint(self.solve_gram(values))

    def require_consistent(self) -> None:
        """Refuse exact measurements that no real array has, such as a spectrum in another order."""
        if self.misfit > _MOST_MISFIT:
            raise InputError(
                f"no real array has these measurements: {self.misfit:.0%} stay unexplained. Check the operator, "
                "such as the order of its frequencies; or, if they are so noisy, set sigma"
            )
