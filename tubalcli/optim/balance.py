"""The threshold of a convex model, and its stop: both follow the primal and the dual residual."""

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.optim.schedule import DETERMINED, EXACT_TOL, FIRST_THRESHOLD, Movement, Pace, Schedule, Spectra
from tubalcli.optim.workspace import AnyProblem, Workspace

# The dual residual's tolerance, in units of tol times the sampling rate. This value takes the fewest steps at rates
# from 2% to 50%.
_DUAL = 8.0
# The accuracy asked of the spectral map, as a share of the dual residual. At 2, rounding can stall a solve.
ACCURACY = 0.3
_PACE = Pace(drift=0.2, momentum=0.0)  # the pace of the falling threshold in `falling`
_POWER = 0.1  # each step multiplies the threshold by the ratio of the dual to the primal residual, to this power
_SETTLING = 60  # the steps after which `_POWER` has halved. ADMM is sure to converge only if the threshold converges
# Sampling rates. From the first one on, the error left in the gaps comes near the residuals.
_DENSE_RATES = (0.3, 0.5, 0.7, 0.9)
_CARES = (1, 0.6, 0.18, 0.08)  # the share of tol that the residuals must fall to, at each of `_DENSE_RATES`
_FACTORS = (0.75, 1.1)  # the least and the greatest factor on the threshold in one step

BALANCE_NOTE = (
    "The penalty μ starts from the data's top singular value. It then keeps the primal and the dual residual in "
    "balance, and the solve stops when both are small. The authors' μ grows by a fixed factor, which can freeze the "
    "estimate short of the minimum."
)


class Balance:
    """Sets the threshold of a convex model by residual balancing, and decides when to stop.

    The primal residual is the constraints' misfit, as a share of the data's deviation. The dual residual is the
    estimate's change, as a share of the scaled multiplier: the part of the optimality condition that is not met.

    A lower threshold makes the primal residual smaller and the dual one larger, so the threshold moves until both are
    equally far from their tolerances. A small change alone never ends a solve: at a low threshold, an estimate is
    frozen wherever it is.

    At a lower sampling rate the gaps move more slowly, so the same dual residual is further from the minimum.
    """

    def __init__(self, problem: AnyProblem, top: float, tol: float, rate: float) -> None:
        """`top` is the threshold under which detail appears. `rate` is the terms' effective sampling rate."""
        self.threshold, self.damping, self._steps = FIRST_THRESHOLD * top, 1.0, 0
        self.record: dict[str, float] = {}
        self._problem, self._tol, self._rate = problem, tol, rate
        self._care = float(np.interp(problem.local_rate, _DENSE_RATES, _CARES))

    def advance(self, moved: Movement, spectral: Spectra, *state: Array) -> bool:
        unit = self._problem.unit
        primal, dual = moved.residual / unit, moved.dual
        self.record = {
            "change": moved.change / unit,
            "residual": primal,
            "dual_residual": dual,
            "threshold": self.threshold * self._problem.scale,
            **spectral.record,
        }
        self.threshold *= self.damping
        dual /= _DUAL * self._rate
        self._steps += 1
        power = _POWER / (1 + (self._steps / _SETTLING) ** 2)
        self.damping = float(np.clip((dual / max(primal, TINY)) ** power, *_FACTORS))
        is_determined = spectral.freedom + moved.unmet < DETERMINED * self._problem.count
        care = EXACT_TOL if is_determined else 1 if moved.unmet else self._care
        return max(primal, dual) < self._tol * care


def falling(space: Workspace, top: float, tol: float) -> Schedule:
    """Returns the schedule that replaces `Balance` for a nonconvex model, which settles only if the threshold falls."""
    return Schedule(space, top, tol, pace=_PACE)
