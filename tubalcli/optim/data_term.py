"""The constraint that the measurements put on X: Φ·X + N + E = y, with bounded noise N and outliers E.

Either may be absent. Without both, the measurements are exact.
"""

from collections.abc import Callable
from typing import Any

from tubalcli.algebra.penalties import p_shrink, project_ball, soft
from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.base.backend.tensors import namespace
from tubalcli.optim.measured import Measured
from tubalcli.optim.schedule import noise_left
from tubalcli.optim.workspace import Workspace

Outliers = Callable[[Array, float], Array]
"""The proximal map of the penalty on E, at a step size."""

_ALTERNATIONS = 3  # the rounds of alternation between N and E in one call. Each call starts from the previous call's E
# The most dual steps in one call, where ΦΦᵀ is not the identity. Each call starts from the previous call's result.
_DUAL_STEPS = 40
_DUAL_TOL = 0.05  # the dual steps stop when one is shorter than this share of the first


def sparse(lam: float, exponent: float = 1) -> Outliers:
    """Returns the proximal map of λ‖E‖₁, or p-shrinkage if `exponent` is under 1."""
    if exponent == 1:
        return lambda misfit, step: soft(misfit, lam * step)
    return lambda misfit, step: p_shrink(misfit, lam * step, exponent)


def within_ball(radius: float, p: float) -> Outliers:
    """Returns the map that brings E into the ball ‖E‖_p ≤ radius."""
    return lambda misfit, _: project_ball(misfit, radius, p)


class DataTerm:
    def __init__(self, space: Workspace, sigma: float = 0.0, outliers: Outliers | None = None) -> None:
        """`sigma` is the noise's deviation, in the data's units."""
        self.space, self.sigma, self.outliers = space, sigma, outliers
        self.is_exact = not sigma and outliers is None
        self._count = 0 if self.is_exact else len(space.sensing.values)
        self._noise = self._radius = sigma / space.problem.scale * self._count**0.5
        self._errors: Array | float = 0.0
        self._dual: Array | None = None

    def hand_over_noise(self) -> float:
        """Removes the noise from this term and returns its deviation.

        The caller passes that to a schedule, which stops lowering its threshold at the noise level.
        """
        sigma, self.sigma, self.is_exact = self.sigma, 0.0, self.outliers is None
        return sigma

    @property
    def unmet(self) -> int:
        """The number of measurements that X need not meet."""
        if self.sigma:
            return self._count
        return sum(int(namespace(errors).count_nonzero(errors)) for errors in self.state)

    @property
    def state(self) -> tuple[Array, ...]:
        """The arrays that a result is read from: the outliers E, once there are any."""
        return () if isinstance(self._errors, float) else (self._errors,)

    def corrupted(self) -> Array:
        """Returns a mask, in the data's shape and on the device, of the readings that the model takes for outliers."""
        masking = self.space.masking
        mask = namespace(masking.mask).zeros_like(masking.mask)
        mask.reshape(-1)[masking.index] = self._errors != 0
        return self.space.layout.tensor(mask)

    def allow_for(self, freedom: float) -> None:
        """Sets the bound on N for an estimate with `freedom` degrees of freedom.

        The more it has, the less noise is left.
        """
        problem = self.space.problem
        fitted = problem.effective_count if isinstance(problem, Measured) else problem.count
        share = fitted / max(self._count, 1)  # the largest share of the noise's energy that a fit can absorb
        self._radius = self._noise * max(1 - share * (1 - noise_left(freedom / fitted) ** 2), 0) ** 0.5

    def _tolerated(self, misfit: Array, step: float) -> Array:
        """Returns the part of the misfit Φ·X − y that is attributed to N and E, by their proximal maps."""
        noise: Any = 0.0
        for _ in range(_ALTERNATIONS if self.sigma and self.outliers else 1):
            if self.sigma:
                rest = misfit - self._errors
                noise = rest * min(1, self._radius / max(norm(rest), TINY))
            if self.outliers:
                self._errors = self.outliers(misfit - noise, step)
        return noise + self._errors

    def correction(self, misfit: Array, step: float) -> Array:
        """Returns the z for which X − Φᵀz is the term's proximal map at X, where `misfit` is Φ·X − y."""
        sensing = self.space.sensing
        if self.is_exact:
            return sensing.solve_gram(misfit)
        if (bound := sensing.bound) is None:
            return misfit - self._tolerated(misfit, step)
        z = ahead = namespace(misfit).zeros_like(misfit) if self._dual is None else self._dual
        for taken in range(_DUAL_STEPS):  # accelerated proximal gradient on the dual problem
            point = bound * ahead + misfit - sensing.gram(ahead)
            before, z = z, (point - self._tolerated(point, step * bound)) / bound
            ahead, length = z + taken / (taken + 3) * (z - before), norm(z - before)
            if not taken:
                first = length
            elif length <= _DUAL_TOL * first:
                break
        self._dual = z
        return z

    def impose(self, x: Array, step: float) -> None:
        """Applies the term's proximal map to `x`, in place."""
        sensing = self.space.sensing
        if self.is_exact:
            sensing.project(x)
        else:
            sensing.subtract(x, self.correction(sensing.apply(x) - sensing.values, step))
