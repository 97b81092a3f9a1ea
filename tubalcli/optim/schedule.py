"""How fast the threshold falls, and when to stop: both follow the iterates' progress."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from tubalcli.algebra.spectral import SpectralMap
from tubalcli.base.arrays import TINY, Array
from tubalcli.base.backend.tensors import copied
from tubalcli.optim.workspace import AnyProblem, Workspace

DEFAULT_TOL = 5e-3
_FASTEST = 0.75  # the factor on the threshold in one step, when it falls fastest
_SLOWEST = 0.985  # the factor on the threshold in one step, when it falls slowest
_DAMPING = 0.85  # the factor on the scaled multiplier in one step
_NOISY_DAMPING = 0.4  # the factor on the scaled multiplier in one step, when noise is being removed
PLENTY = 0.1  # the sampling rate from which a pace is used unchanged. Under it, the pace is slowed
_RATES = (0, 0.05, PLENTY)
_SUPPLIES = (0, 0.25, 1)  # the supply (see `supply_of`) at each of `_RATES`
EXACT_TOL = 1e-2  # the factor on tol while the data determine the estimate
DETERMINED = 0.95  # degrees of freedom for each observed entry, under which the data determine the estimate
FIRST_THRESHOLD = 0.8  # the first threshold, as a share of the centred data's top singular value
_GENTLE = 0.9  # the factor on the threshold in the first step, and the least one when the residual is near the noise
_LAST_THRESHOLD = 1e-15  # the lowest threshold, as a share of the first
_PATIENT_TOL = 0.1  # the factor on tol after a restart has raised the threshold again
_CARE_RANGE = (0.02, 8)  # the range of tol/DEFAULT_TOL within which the pace scales with the cube root of that ratio
_LEAST_NOISE_LEFT = 0.25  # the share of the noise's energy that a fit leaves in its residual, at least
_DRIFT_POWER = 0.5  # `Pace.eased` multiplies the drift by the supply to this power
_MOMENTUM_POWER = 0.3  # `Pace.eased` multiplies 1 − momentum by the supply to this power
_GAP_LOADS = (0.25, 1)  # the range of degrees of freedom for each observed entry in which a spectral gap is sought
_GAP_DROP = 1.3  # the least ratio of singular values across a gap
# The ratio across a gap must exceed the product of the two ratios before it, raised to this power.
_GAP_SHARPNESS = 1.25
_CLEAR_DROP = 2.0  # the ratio that a real gap reaches after a restart. In a photo, the ratio stays about where it was
_TRIAL = 0.7  # a real gap is clear once the threshold has fallen to this share of the gap's level
_REFINING_STEPS = 60  # the number of thresholds in a `Refinement`
_REFINED = 0.06  # the last threshold of a `Refinement`, as a share of the first
_REFINING_MOMENTUM = 0.8
_VANISHED = 2e-3  # the floor on the misfit in `settled`, as a share of the data's deviation


class Movement(NamedTuple):
    """Frobenius norms after one step."""

    change: float  # the norm of the estimate's change off Ω
    residual: float  # the norm of the constraint's violation on Ω
    force: float  # the norm of the scaled multiplier, which is what the shrinkage took away on Ω
    unmet: int = 0  # the number of readings that the model need not meet

    @property
    def dual(self) -> float:
        """The dual residual, as a share of the multiplier."""
        return self.change / max(self.force, TINY)


class Spectra(NamedTuple):
    """A step's singular values and degrees of freedom. A model with no spectral term counts as having full rank."""

    values: Array = np.zeros((1, 0))
    freedom: float = np.inf  # its degrees of freedom

    @classmethod
    def of(cls, spectral: SpectralMap | None) -> "Spectra":
        return cls(spectral.values, spectral.freedom) if spectral else cls()

    @property
    def record(self) -> dict[str, float]:
        return {"rank": int(np.count_nonzero(self.values, axis=1).max())} if self.values.size else {}


class Thresholds(Protocol):
    """The interface of a rule that sets ADMM's threshold and decides when to stop."""

    threshold: float
    record: dict[str, float]  # the last step's row of the history

    @property
    def damping(self) -> float:
        """The factor on the scaled multiplier in this step."""

    def advance(self, moved: Movement, spectral: Spectra, *state: Array) -> bool:
        """Take note of a step and set the next threshold. True when it is time to stop.

        `state` is the estimate, and any other array that the result is read from. The rule may restore these arrays in
        place to earlier values.
        """


def noise_left(load: float) -> float:
    """The share of the noise's norm that a fit leaves, with `load` degrees of freedom for each reading."""
    return float(np.sqrt(max(1 - load, _LEAST_NOISE_LEFT)))


class Pace(NamedTuple):
    drift: float  # the ratio change/force at which the threshold falls at half speed
    momentum: float

    def eased(self, supply: float) -> "Pace":
        """Returns the pace slowed for a `supply` under 1.

        With few samples the gaps move slowly, so they get more steps and more momentum.
        """
        if supply == 1:
            return self
        momentum = 1 - (1 - self.momentum) * supply**_MOMENTUM_POWER if self.momentum else 0.0
        return Pace(self.drift * supply**_DRIFT_POWER, momentum)


def supply_of(problem: AnyProblem) -> float:
    """Returns the supply of samples: 1 at sampling rates from `PLENTY` up, and falling to 0 with the rate below it."""
    return float(np.interp(problem.rate, _RATES, _SUPPLIES))


QUICK = Pace(0.09, 0.1)
PATIENT = Pace(0.025, 0.4)
CONVEX = Pace(0.16, 0.47)  # with one minimum, momentum cannot overshoot into another


class Gap(NamedTuple):
    """A drop in the singular values."""

    rank: int  # the number of values above it
    level: float
    drop: float  # the ratio across it


def _profile(values: Array) -> Array:
    """Returns the root mean square of each singular value over the slices."""
    return np.asarray(np.sqrt((values**2).mean(axis=0)))


class _Restart(NamedTuple):
    """The gap that a restart set out from, and the result that it must beat."""

    gap: Gap
    state: list[Array]
    record: dict[str, float]
    values: tuple[Array, Array]  # the spectral map's own array, from which ranks are read, and what it held

    def has_failed(self, values: Array, threshold: float, *, is_over: bool) -> bool:
        """Returns whether the restart has failed to widen the gap.

        For data of low rank, the better estimate has the wider gap, so this test needs no ground truth.
        """
        above, below = np.r_[_profile(values), np.zeros(self.gap.rank + 1)][self.gap.rank - 1 : self.gap.rank + 1]
        if is_over:
            return bool(above < max(self.gap.drop, _CLEAR_DROP) * below)
        return bool(threshold < _TRIAL * self.gap.level and above < _CLEAR_DROP * below)


class Schedule:
    """A falling threshold t.

    A step can move the estimate by about t, so lowering t while the estimate still drifts freezes
    it in the wrong place. t therefore falls quickly only while the change is small beside the
    force. A quick pace suits natural data, whose error stops improving early. If it ends with a gap
    in the spectrum, the data are probably of exactly low rank: t goes back up to the gap, and
    falls again at a patient pace. That restart is kept only if it has widened the gap.
    A tighter `tol` slows both paces.

    With few samples, the zero-filled data understate the top singular value, and each step moves the gaps
    little. t then starts higher and falls more slowly, and the multiplier is damped less.

    With noise of deviation `sigma`, t stops falling once the residual is as small as the noise.
    """

    def __init__(self, space: Workspace, top: float, tol: float, sigma: float = 0.0, pace: Pace = QUICK) -> None:
        self._supply = supply_of(space.problem)
        self.threshold = FIRST_THRESHOLD * top / self._supply**0.5
        self.pace = pace.eased(self._supply)
        self._restart: _Restart | None = None
        self._is_settled = False  # whether the data or their noise determine the estimate, so that no restart can help
        self.factor = _GENTLE
        self.record: dict[str, float] = {}
        self._space, self._tol, self._first = space, tol, self.threshold
        self._noise = space.noise_norm(sigma)
        self._care = float(np.clip(tol / DEFAULT_TOL, *_CARE_RANGE)) ** (1 / 3)

    @property
    def damping(self) -> float:
        """The factor on the multiplier. Noise keeps a residual alive, which a strong multiplier would chase."""
        if self._noise:
            return _NOISY_DAMPING
        return min(self.factor, _DAMPING + (1 - _DAMPING) * (1 - self._supply))

    def advance(self, moved: Movement, spectral: Spectra, *state: Array) -> bool:
        """Records a step, sets the next threshold, and returns whether to stop. See `Thresholds.advance`."""
        done = self._advance(moved, spectral)
        if done and not self._restart and not self._is_settled and (gap := gap_in(spectral.values, self._space)):
            values = spectral.values, spectral.values.copy()
            self._restart = _Restart(gap, [copied(array) for array in state], self.record, values)
            self.pace, self.threshold = PATIENT.eased(self._supply), max(gap.level, self.threshold)
            return False
        if self._restart and self._restart.has_failed(spectral.values, self.threshold, is_over=done):
            for array, earlier in (*zip(state, self._restart.state, strict=True), self._restart.values):
                array[...] = earlier
            self.record = self._restart.record
            return True
        return done

    def _advance(self, moved: Movement, spectral: Spectra) -> bool:
        space = self._space
        load = spectral.freedom / space.count
        change, residual = moved.change / space.problem.unit, moved.residual / space.problem.unit
        self.record = {
            "change": change,
            "residual": residual,
            "threshold": self.threshold * space.problem.scale,
            **spectral.record,
        }
        self._is_settled = load < DETERMINED
        if moved.residual < self._noise * noise_left(load):
            self.factor, self._is_settled = 1.0, True
            return change < self._tol
        self.threshold = max(self.threshold * self.factor, self._first * _LAST_THRESHOLD)
        drift = moved.dual / (self.pace.drift * self._care)
        self.factor = _SLOWEST - (_SLOWEST - _FASTEST) / (1 + min(drift, 1e3) ** 4)
        if moved.residual < 2 * self._noise:
            self.factor = max(self.factor, _GENTLE)
        care = EXACT_TOL if self._is_settled else _PATIENT_TOL if self._restart else 1.0
        return max(change, residual) < self._tol * care


class Refinement:
    """A threshold that falls geometrically for a fixed number of steps, for a denoiser that keeps regrouping patches.

    Its estimate never comes to rest, so the change would tell nothing of its progress.
    """

    def __init__(self, space: Workspace, top: float, sigma: float, *, is_exact: bool) -> None:
        noise = space.noise_norm(sigma) / space.count**0.5
        self.threshold, *self._left = np.hypot(top * np.geomspace(1, _REFINED, _REFINING_STEPS), noise).tolist()
        self.damping, self.momentum = _NOISY_DAMPING if sigma else _DAMPING, _REFINING_MOMENTUM
        self.record: dict[str, float] = {}
        self._problem, self._exact = space.problem, space.sensing if is_exact else None

    def advance(self, moved: Movement, spectral: Spectra, *state: Array) -> bool:
        """Records a step, sets the next threshold, and returns whether to stop. See `Thresholds.advance`."""
        change, residual = moved.change / self._problem.unit, moved.residual / self._problem.unit
        self.record = {"change": change, "residual": residual, "threshold": self.threshold * self._problem.scale}
        if not self._left:
            if self._exact:  # the last threshold is far from zero, so the estimate does not meet the measurements yet
                self._exact.project(state[0])
            return True
        self.threshold = self._left.pop(0)
        return False


def gap_in(values: Array, space: Workspace) -> Gap | None:
    """Returns the widest gap in the singular values at a tubal rank that the data can just determine, or None."""
    profile = _profile(values)
    length, rows, columns = space.layout.stack_shape
    rank = np.arange(3, np.count_nonzero(profile))
    load = length * rank * (rows + columns - rank) / space.count
    rank = rank[(load > _GAP_LOADS[0]) & (load < _GAP_LOADS[1])]
    drop, before = profile[rank - 1] / profile[rank], profile[rank - 3] / profile[rank - 1]
    sharp = (drop > _GAP_DROP) & (drop > before**_GAP_SHARPNESS)  # a gap ends a plateau, unlike a steady decay
    if not sharp.any():
        return None
    at = int(rank[np.argmax(drop * sharp)])
    return Gap(at, float(np.sqrt(profile[at - 1] * profile[at])), float(profile[at - 1] / profile[at]))


def settled(record: Mapping[str, float], tol: float) -> bool:
    """Returns whether a model of bounded rank should stop: its change is small beside its misfit, or both are tiny.

    Where such a model cannot fit the data, going on only fits the observed entries at the others' cost.
    """
    return record["change"] < tol * max(record["residual"], _VANISHED)
