"""The one loop that solves every declared model. It chooses the step, the start and the schedule from the terms."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tubalcli.algebra.transforms import Learned
from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.planes import long_axes
from tubalcli.optim.balance import ACCURACY, Balance, falling
from tubalcli.optim.consensus import BoundTerm, Consensus
from tubalcli.optim.damped import Damped
from tubalcli.optim.data_term import DataTerm
from tubalcli.optim.maps import Difference, bound_map
from tubalcli.optim.regularisers import L1, bound_prox
from tubalcli.optim.schedule import PLENTY, Refinement, Schedule, Spectra, Thresholds
from tubalcli.optim.start import Start, warm_start
from tubalcli.optim.terms import Model, Term
from tubalcli.optim.workspace import Workspace

# With a difference term, the effective sampling rate is the local rate to this power, since differences carry a reading
# to its neighbours.
_RATE_POWER = 0.7
_START_TOL = 0.02  # the tolerance of the total variation solve that gives a starting estimate
_START_STEPS = 200  # the most steps of the total variation solve that gives a starting estimate

SCHEDULE_NOTE = (
    "The threshold starts at the data's top singular value and falls at a pace set by the iterates' progress, "
    "with a damped multiplier and a relative stop, in place of a fixed schedule for μ. "
    f"Under {PLENTY:.0%} of samples it starts higher and falls more slowly."
)


class Iterate(NamedTuple):
    x: Array  # a stack, which is valid until the next step
    converged: bool
    record: dict[str, float]
    is_warm: bool  # whether the solve started from an interpolation


def _bound(term: Term, space: Workspace) -> BoundTerm:
    of = bound_map(term.of, space.layout)
    return BoundTerm(bound_prox(term.regulariser, of.image, space), of, float(term.weight))


def _top(terms: Sequence[BoundTerm], centred: Array) -> float:
    """Returns the threshold under which detail starts to survive, as a weighted mean over the terms."""
    tops = [term.prox.top(term.of.apply(centred)) * term.prox.slope for term in terms]
    return float(np.average(tops, weights=[term.share for term in terms])) or 1.0


def _first_estimate(terms: Sequence[BoundTerm], space: Workspace) -> Array:
    """Returns the data with their mean in the gaps, or a total variation estimate if a term needs a smooth start."""
    if not any(term.prox.refines for term in terms):
        return space.mean_filled()
    variation = Model([Term(L1(), Difference(axis)) for axis in long_axes(space.problem.shape)[:2]])
    steps = enumerate(minimise(variation, DataTerm(space), _START_TOL))
    return space.projected(next(step.x for taken, step in steps if step.converged or taken == _START_STEPS))


def _alone(term: BoundTerm, model: Model, data: DataTerm, tol: float) -> tuple[Damped, Thresholds]:
    space, start = data.space, _first_estimate([term], data.space)
    top = space.top if term.prox.spectral is space.spectral else term.prox.top(start - space.problem.mean) or 1.0
    if term.prox.refines:
        is_exact = data.is_exact
        refinement = Refinement(space, top, data.hand_over_noise(), is_exact=is_exact)
        return Damped(term.prox, term.weight, data, lambda *_: refinement.momentum, start), refinement
    schedule = Schedule(space, top, tol, data.hand_over_noise(), model.pace)
    momentum = model.momentum or (lambda *_: schedule.pace.momentum)
    return Damped(term.prox, term.weight, data, momentum, start), schedule


def _is_convex(terms: Sequence[BoundTerm]) -> bool:
    learns = any(term.prox.spectral and isinstance(term.prox.spectral.transform, Learned) for term in terms)
    return all(term.prox.is_convex for term in terms) and not learns


def _together(
    terms: Sequence[BoundTerm], warm: Start | None, data: DataTerm, tol: float
) -> tuple[Consensus, Thresholds]:
    space, problem = data.space, data.space.problem
    if warm:
        start = warm.stack
        top = warm.top * float(np.average([term.of.norm for term in terms], weights=[term.share for term in terms]))
    else:
        start = _first_estimate(terms, space)
        top = _top(terms, start - problem.mean)
    rate = problem.rate if all(term.of.is_isometry for term in terms) else problem.local_rate**_RATE_POWER
    thresholds = Balance(problem, top, tol, rate) if _is_convex(terms) else falling(space, top, tol)
    return Consensus(terms, data, start), thresholds


def minimise(model: Model, data: DataTerm, tol: float) -> Iterator[Iterate]:
    """Yields the iterates of ADMM on the model, without end.

    For a convex model the threshold balances the primal and dual residuals. For any other, it falls on a schedule.
    """
    space, given = data.space, [term for term in model.terms if term.weight]
    if not (terms := [_bound(term, space) for term in given]):
        raise InputError("every term of the model has the weight 0; give one a weight")
    is_alone = len(terms) == 1 and given[0].of is None and not terms[0].prox.is_convex
    # The single-term schedule assumes that the noise in X is white.
    is_alone &= not data.sigma or space.sensing.bound is None
    warm = warm_start(space) if _is_convex(terms) and model.starts_warm and not data.outliers else None
    admm, thresholds = _alone(terms[0], model, data, tol) if is_alone else _together(terms, warm, data, tol)
    is_warm = warm is not None
    del warm  # so that its array is not held for the whole solve
    maps = {term.prox.spectral: term.of for term in terms if term.prox.spectral}
    transforms = {spectral.transform: of for spectral, of in maps.items() if isinstance(spectral.transform, Learned)}
    while True:
        moved = admm.step(thresholds.threshold, thresholds.damping)
        simplest = Spectra.of(min(maps, key=lambda spectral: spectral.freedom, default=None))
        done = thresholds.advance(moved, simplest, *admm.state)
        for spectral in () if is_alone else maps:
            spectral.sharpen(ACCURACY * moved.dual)
        data.allow_for(simplest.freedom)
        for transform, of in transforms.items():
            transform.adapt(admm.x if of.image is space.layout else of.apply(admm.x))
        yield Iterate(admm.x, done, thresholds.record, is_warm)
