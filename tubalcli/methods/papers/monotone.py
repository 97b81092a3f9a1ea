"""Algorithm 3 of the IR-t-TNN paper, for any smooth loss ℓ. With F = Ψ + ℓ, a step is

    w ← ψ′(σ(X))
    X⁺ ← the weighted SVT of X − ∇ℓ(X)/μ at w/μ, with μ ← ρμ until F(X⁺) + (αμ/2)‖X⁺ − X‖² ≤ F(X)
    μ ← ⟨ΔX, Δ∇ℓ⟩/⟨ΔX, ΔX⟩

λ falls in stages, and F never rises within one.
"""

from collections.abc import Callable, Iterator

import numpy as np

from tubalcli.algebra.penalties import Curve, Scaled
from tubalcli.algebra.spectral import SpectralMap
from tubalcli.base.arrays import TINY, Array, inner, norm
from tubalcli.optim.schedule import DETERMINED, EXACT_TOL

Loss = Callable[[Array], tuple[float, Array]]
"""X -> (ℓ(X), ∇ℓ(X))"""

_RHO = 2.0  # the factor on μ when a step is refused
_ALPHA = 0.01  # α: a step must lower F by at least (αμ/2)·‖ΔX‖²
_MU_FLOOR = 0.02  # the lower bound on μ, for a loss whose curvature is about 1
_MU_CEILING = 1e4  # the μ at which backtracking gives up, for a loss whose curvature is about 1
_STAGE_FACTOR = 0.7  # the factor on λ from one stage to the next
_SETTLED = 0.1  # a stage ends when μ‖ΔX‖ falls to this fraction of the gradient's norm
_LONGEST_STAGE = 40  # the most steps in one stage
_LEAST_LAM = 1e-12  # the descent ends once λ is under this fraction of its first value


class Descent:
    def __init__(self, loss: Loss, start: Array, spectral: SpectralMap, penalty: Curve) -> None:
        self.x = start
        self._loss, self._spectral, self._penalty = loss, spectral, penalty
        self._value, self._gradient = loss(start)
        self._sigma = spectral.singular_values(start)
        self._mu = 1.0

    def steps(
        self,
        threshold: float,
        tol: float,
        lam_ratio: float,
        count: float,
        unit: float | None,
        enough: float = 0.0,
    ) -> Iterator[tuple[dict[str, float], bool]]:
        """Yields (record, converged) for each step. λ stops falling at `lam_ratio`, or once ℓ is under `enough`.

        `count` is the number of measurements. Changes are measured relative to `unit`, or to ‖X‖ if that is None.
        """
        lam, taken, stage_start = 1.0, 0, self.x
        while True:
            psi = Scaled(self._penalty, lam * threshold, offset=1.0 if self._penalty.is_steep_at_zero else 0.0)
            before = self._objective(psi)
            distance, pull = self._step(psi, before)
            size = unit or max(norm(self.x), TINY)
            record = {
                "change": distance / size,
                "lam": lam,
                "objective_before": before,
                "objective": self._objective(psi),
                "mu": self._mu,
                "rank": int(np.count_nonzero(self._sigma, axis=1).max()),
            }
            taken += 1
            done = False
            if lam <= lam_ratio or self._value < enough:
                done = pull < tol * norm(self._gradient) or not distance
            elif pull <= _SETTLED * norm(self._gradient) or taken == _LONGEST_STAGE:
                limit = tol * size
                if self._spectral.freedom < DETERMINED * count:
                    limit *= EXACT_TOL
                done = max(norm(self.x - stage_start), norm(self._gradient)) < limit or lam < _LEAST_LAM
                lam, taken, stage_start = max(lam * _STAGE_FACTOR, lam_ratio), 0, self.x
            yield record, done

    def _objective(self, psi: Scaled) -> float:
        return self._value + self._spectral.total(psi.value(self._sigma))

    def _step(self, psi: Scaled, before: float) -> tuple[float, float]:
        """Takes one step with backtracking. Returns ‖ΔX‖, and μ‖ΔX‖, which is zero at a stationary point."""
        w, mu = psi.weight(self._sigma), self._mu
        while mu < _MU_CEILING:
            x = self._shrink(self.x - self._gradient / mu, w / mu)
            value, gradient = self._loss(x)
            moved = x - self.x
            squared = inner(moved, moved)
            if value + self._spectral.total(psi.value(self._spectral.values)) + _ALPHA * mu / 2 * squared <= before:
                self._mu = max(inner(moved, gradient - self._gradient) / max(squared, TINY), _MU_FLOOR)
                self.x, self._value, self._gradient = x, value, gradient
                self._sigma = self._spectral.values.copy()
                return float(np.sqrt(squared)), mu * float(np.sqrt(squared))
            mu *= _RHO
        self._mu = 1.0
        return 0.0, 0.0  # rounding hides any further descent at this λ

    def _shrink(self, point: Array, thresholds: Array) -> Array:
        return self._spectral(point, lambda s, k: np.maximum(s - thresholds[k, : s.shape[1]], 0))
