"""Kriging: the posterior mean of a Gaussian model, whose covariance is fitted by stochastic EM.

The covariance is diagonal in `basis`, with the variances of `spectrum`. A step is one round of `model`'s EM,
at a cost near N log N. The estimate is the average of the last rounds' means.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np
from pydantic import Field

from tubalcli.base.arrays import TINY, Array, rms
from tubalcli.base.roles import Roles, axes_of
from tubalcli.methods.priors.kriging.basis import FEW_ITEMS
from tubalcli.methods.priors.kriging.model import Gaussian
from tubalcli.methods.priors.kriging.posterior import Readings
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Interval, Parameters, Seed
from tubalcli.solver.sigma import Sigma

_DENSE = 0.35  # the sampling rate under which the solver takes more steps, by the factor √(_DENSE / rate)
_AVERAGED = 3  # the number of final rounds whose posterior means are averaged
_SETTLED = 0.15  # EM has settled once the variances' mean logarithm varies by less than this times the sampling rate
_CALM_ROUNDS = 3  # the number of rounds over which the variances must have settled
_ITEM_SCALING = 0.3  # each item is divided by its standard deviation to this power. For a variable the power is 1
_PRIOR_ENTRIES = 2  # the weight, in entries, of the overall mean and variance within each item's own


class Kriging(Parameters):
    rounds: int = Field(default=12, ge=1, description="rounds of EM")
    steps: int = Field(
        default=14,
        ge=1,
        description="the solver's steps in a round; it takes more where under about a third is observed",
    )
    sigma: Sigma = 0.0
    interval: Interval = None
    seed: Seed = 0


def _standardisation(problem: Problem) -> tuple[Array, Array]:
    """Returns a centre and a signed scale for each variable or item, shaped to broadcast to the data."""
    variables = axes_of(problem.roles, "variable")
    items = sorted(axes_of(problem.roles, "item"), key=lambda axis: problem.shape[axis])[-1:]
    axes, power, prior = (variables, 1.0, TINY) if variables else (items, _ITEM_SCALING, _PRIOR_ENTRIES)
    if axes_of(problem.roles, "space") and not variables:
        axes = []  # a frame that clouds partly cover gives no reliable mean of its own
    centres, units = [], []
    for values in problem.by_slab(axes, problem.values):
        centres.append((values.sum() + prior * problem.mean) / (values.size + prior))
        variance = (((values - centres[-1]) ** 2).sum() + prior * problem.deviation**2) / (values.size + prior)
        units.append(problem.deviation * (np.sqrt(variance) / problem.deviation + TINY**0.5) ** power)
    shape = problem.slab_shape(axes)
    return np.reshape(centres, shape), np.copysign(np.reshape(units, shape), problem.mean)


def _roles(problem: Problem) -> Roles:
    """Returns the axes' roles, with a short secondary time axis, such as days beside hours, treated as items.

    A Monday is more like another Monday than like the Sunday before it. Data with space axes keeps its roles.
    """
    if "space" in problem.roles:
        return problem.roles
    days = [a for a in axes_of(problem.roles, "time") if a not in problem.main_axes and problem.shape[a] <= FEW_ITEMS]
    return tuple("item" if axis in days else role for axis, role in enumerate(problem.roles))


class Covariance:
    """The covariance that kriging learns. It stores no readings, and can serve other readings of the same array."""

    def __init__(self, problem: Problem, p: Kriging) -> None:
        self._p, self._steps = p, round(p.steps * max(_DENSE / problem.rate, 1) ** 0.5)
        self._centre, self._unit = _standardisation(problem)
        dtype = np.float64 if p.precision == "double" else np.float32
        self.model = Gaussian(problem.shape, _roles(problem), dtype, problem.axes.times)
        self.model.rescale(self.readings(problem), self._steps)

    def carried_over(self, problem: Problem) -> "Covariance":
        """Returns a copy for other readings of the same array, which can learn without changing this one.

        Variables are standardised anew, because a few readings of one may have shown none of its spread.
        """
        other = copy(self)
        other.model = self.model.copy()
        if problem.variables.size > 1:
            other._centre, other._unit = _standardisation(problem)
        return other

    def readings(self, problem: Problem) -> Readings:
        """Returns the problem's readings, standardised."""
        return Readings(self.model.basis, (problem.filled() - self._centre) / self._unit, problem.observed)

    def rounds(self, readings: Readings, count: int) -> Iterator[Array]:
        """Takes rounds of EM, and yields the draw of each."""
        rng = np.random.default_rng([self._p.seed, int(readings.observed.sum())])
        for _ in range(count):
            draw = self.model.draw(readings, self._steps, rng)
            self.model.learn(self.model.without_aliases(draw, readings))
            yield draw

    def learn(self, readings: Readings, most: int) -> None:
        """Takes rounds of EM until the variances settle. More would only let the vectors wander."""
        share = float(self.model.basis.tensor(readings.observed).mean())  # EM moves in proportion to this
        entropies = [self.model.spectrum.entropy]
        for _ in self.rounds(readings, most):
            entropies.append(self.model.spectrum.entropy)
            if len(entropies) > _CALM_ROUNDS and np.ptp(entropies[-_CALM_ROUNDS - 1 :]) < _SETTLED * share:
                break

    def mean(self, readings: Readings) -> Array:
        """Returns the posterior mean, on the padded grid."""
        return self.model.mean(readings, self._steps)

    def estimate(self, mean: Array, scale: float) -> Array:
        """Converts a posterior mean to a tensor in the problem's `scale`, and removes the noise if `sigma` is given."""
        basis = self.model.basis
        if self._p.sigma:
            noise = np.mean((self._p.sigma / scale / self._unit) ** 2)
            mean = basis.filter(mean, np.maximum(1 - noise / self.model.spectrum.variances, 0).astype(mean.dtype))
        return basis.tensor(mean) * self._unit + self._centre


def iterate(problem: Problem, p: Kriging) -> Iterator[Step]:
    covariance = Covariance(problem, p)
    readings = covariance.readings(problem)
    before, means = readings.values, list[Array]()

    def estimate() -> Array:
        return covariance.estimate(np.mean(means, axis=0) if means else covariance.mean(readings), problem.scale)

    for taken, draw in enumerate(covariance.rounds(readings, p.rounds), 1):
        if taken > p.rounds - _AVERAGED:
            means.append(covariance.mean(readings))
        yield Step(estimate, taken == p.rounds, {"change": rms(draw - before)}, cleaned=p.sigma > 0)
        before = draw


METHOD = Method(
    name="kriging",
    title="Gaussian model with a fitted covariance",
    model="the posterior mean under a covariance that is diagonal in a basis with one factor for each axis",
    reference="this project's own; it is kriging, with the covariance fitted by stochastic EM",
    departures=(
        "Long, ordered axes are transformed by the FFT on a padded grid, and other axes by the eigenvectors of their "
        "covariance. The spectrum of a field is a nugget plus two anisotropic Matérn terms. The spectrum of a series "
        "is smooth, except for peaks at its cycles. A cycle is learned only from the series whose readings resolve it.",
        "The method always takes `rounds` steps, and `tol` has no effect. The recorded `change` is the distance "
        "between two random draws, so it does not fall to zero.",
        "`interval` is derived from further solves in which some entries are held out. The model's own variances are "
        "not used, because they give too narrow an interval where the data is not Gaussian.",
    ),
    parameters=Kriging,
    iterate=iterate,
    revision=3,
    fills_slabs=True,
    is_local=True,
    keeps_limits=True,
    follows_dates=True,
    copies=44,
    cost=25,
)
