"""Kriging: the posterior mean of a Gaussian model, whose covariance is fitted by stochastic EM.

The covariance is diagonal in `basis`, with the variances of `spectrum`. A step is one round of `model`'s EM,
at a cost near N log N. The estimate is the average of the last rounds' means.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from math import prod

import numpy as np
from pydantic import Field

from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.base.roles import Roles, axes_of
from tubalcli.methods.priors.kriging.basis import FEW_ITEMS
from tubalcli.methods.priors.kriging.correction import correction
from tubalcli.methods.priors.kriging.model import Gaussian
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Interval, Parameters, Seed, Sigma
from tubalcli.solver.problem import Problem

_STEPS = 22
_FIRST_MEAN = 60 / _STEPS  # times a draw's steps; later means go on from the one before
_AVERAGED = 3  # rounds
_SHORT_ROUNDS, _SHORT_STEPS, _LONG_STEPS = 8, 6, 80
_ITEM_SCALING = 0.3  # the power of an item's spread by which it is divided. A variable's is 1
_PRIOR_ENTRIES = 2  # an item's mean and spread lean on those of all as on this many entries


class Kriging(Parameters):
    rounds: int = Field(default=12, ge=1, description="rounds of EM")
    steps: int = Field(
        default=_STEPS, ge=1, description="of conjugate gradients in a round. With fewer, it goes on while they gain"
    )
    sigma: Sigma = 0.0
    interval: Interval = None
    seed: Seed = 0


def _standardisation(problem: Problem) -> tuple[Array, Array]:
    """A centre and a signed unit for each variable or item. They broadcast to the data."""
    variables = axes_of(problem.roles, "variable")
    items = sorted(axes_of(problem.roles, "item"), key=lambda axis: problem.shape[axis])[-1:]
    axes, power, prior = (variables, 1.0, TINY) if variables else (items, _ITEM_SCALING, _PRIOR_ENTRIES)
    if axes_of(problem.roles, "space") and not variables:
        axes = []  # frames that clouds cover in part have no mean of their own
    centres, units = [], []
    for values in problem.by_slab(axes, problem.values):
        centres.append((values.sum() + prior * problem.mean) / (values.size + prior))
        variance = (((values - centres[-1]) ** 2).sum() + prior * problem.deviation**2) / (values.size + prior)
        units.append(problem.deviation * (np.sqrt(variance) / problem.deviation + TINY**0.5) ** power)
    shape = problem.slab_shape(axes)
    return np.reshape(centres, shape), np.copysign(np.reshape(units, shape), problem.mean)


def _roles(problem: Problem) -> Roles:
    """Beside the hours, days count as items: a Monday is more like another Monday than like its Sunday."""
    if "space" in problem.roles:
        return problem.roles
    days = [a for a in axes_of(problem.roles, "time") if a not in problem.main_axes and problem.shape[a] <= FEW_ITEMS]
    return tuple("item" if axis in days else role for axis, role in enumerate(problem.roles))


class Fit:
    """One model of one problem. `go_on` continues it with more observed entries."""

    def __init__(self, problem: Problem, p: Kriging) -> None:
        self._p, (self._centre, self._unit) = p, _standardisation(problem)
        dtype = np.float64 if p.precision == "double" else np.float32
        self._model = Gaussian(problem.shape, _roles(problem), dtype, p.seed)
        self._mean = self._draw = np.zeros(self._model.basis.grid_shape, dtype)
        self.go_on(problem)
        self._mean = self._draw = self._model.mean(self._mean, self._gaps, self._p.steps)
        self._model.rescale(self._mean, problem.entries.size)

    def go_on(self, problem: Problem) -> None:
        basis, self._problem = self._model.basis, problem
        data = basis.grid(((problem.filled() - self._centre) / self._unit).astype(basis.dtype))
        self._gaps = ~basis.grid(problem.observed)
        self._mean, self._draw = (np.where(self._gaps, grid, data) for grid in (self._mean, self._draw))

    def _tensor(self, grid: Array) -> Array:
        if self._p.sigma:
            variances = self._model.spectrum.variances
            noise = np.mean((self._p.sigma / self._problem.scale / self._unit) ** 2)
            grid = self._model.basis.filter(grid, np.maximum(1 - noise / variances, 0).astype(grid.dtype))
        return self._model.basis.tensor(grid) * self._unit + self._centre

    def correction(self, copies: Sequence[Array], *, brisk: bool) -> Array:
        """What boosted trees add to the finished estimate. `copies` are masks of observed entries, like the gaps."""
        return self._unit * correction(
            self._model, self._mean, self._problem.observed, self._problem.roles, copies, brisk=brisk
        )

    def _early_estimate(self) -> Array:
        return self._tensor(self._model.mean(self._mean, self._gaps, self._p.steps))

    def at_once(self) -> Array:
        """Short draws, then one long solve for the mean. On a field that takes under half the time of `steps`."""
        for _ in range(_SHORT_ROUNDS):
            self._draw = self._model.draw(self._draw, self._gaps, _SHORT_STEPS)
            self._model.learn(self._draw)
        return self._tensor(self._model.mean(self._mean, self._gaps, _LONG_STEPS))

    def steps(self, rounds: int, averaging: int = _AVERAGED) -> Iterator[Step]:
        """The estimate is the average of the last `averaging` rounds' means."""
        model, steps, total, averaged = self._model, self._p.steps, np.zeros_like(self._mean), 0
        for left in reversed(range(rounds)):
            before, self._draw = self._draw, model.draw(self._draw, self._gaps, steps, _STEPS)
            model.learn(self._draw)
            estimate = self._early_estimate
            if left < averaging:
                self._mean = model.mean(
                    self._mean, self._gaps, steps if averaged else round(_FIRST_MEAN * steps), _STEPS
                )
                total, averaged = total + self._mean, averaged + 1
                estimate = partial(self._tensor, total / averaged)
            record = {"change": norm(self._draw - before) / prod(self._draw.shape) ** 0.5}
            yield Step(estimate, not left, record, cleaned=self._p.sigma > 0)


def iterate(problem: Problem, p: Kriging) -> Iterator[Step]:
    yield from Fit(problem, p).steps(p.rounds)


METHOD = Method(
    name="kriging",
    title="Gaussian model with a fitted covariance",
    model="the posterior mean under a covariance that is diagonal in a basis with one factor for each axis",
    reference="this project's own; it is kriging, with the covariance fitted by stochastic EM",
    departures=(
        "Long, ordered axes get the FFT on a padded grid, and the others the eigenvectors of their covariance. "
        "A field's spectrum is a nugget and two anisotropic Matérn terms; a series' is smooth but for its cycles.",
        "It takes `rounds` steps, and `tol` has no effect. `change` is the distance between two random draws, "
        "so it does not fall to zero.",
        "`interval` comes from further solves without held-out entries, not from the model's own variances, "
        "which are too narrow where the data is not Gaussian.",
    ),
    parameters=Kriging,
    iterate=iterate,
    fills_slabs=True,
    is_local=True,
    keeps_limits=True,
    copies=44,
    cost=25,
)
