"""TNN with total variation: minimise TNN(X) + λ·Σ_k ‖D_k·X‖₁ with X = M on Ω."""

from collections.abc import Iterator
from functools import partial

from pydantic import Field

from tubalcli.methods.baselines.tctv import Directed
from tubalcli.methods.declared import solving
from tubalcli.optim import L1, Difference, Spectral, Term
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.data_term import DataTerm
from tubalcli.optim.start import WARM_NOTE
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step, steps_of
from tubalcli.solver.parameters import Cleaning
from tubalcli.solver.weighing import best_weight

# The multiples of the usual λ, 1/√(max(n1, n2)·n3), that are tried. Video does best far under the usual λ.
_MULTIPLES = (0.1, 0.3, 1.0)
_ROUGH_TOL = 0.02  # the tolerance of the trial solves that choose λ


class TnnTv(Cleaning, Directed):
    lam: float | None = Field(
        None, gt=0, description="λ; by default up to 1/√(max(n1, n2)·n3), chosen on held-out entries"
    )


def model(space: Workspace, p: TnnTv, multiple: float) -> Model:
    lam = p.lam or multiple * (max(space.layout.stack_shape[1:]) * space.transform.gain) ** -0.5
    axes = list(p.axes_for(space.problem))
    variation = [Term(L1(), Difference(axis), lam) for axis in axes]
    return Model([Term(Spectral(transform=space.transform)), *variation], {"lam": lam, "directions": axes})


def _rough_steps(problem: Problem, p: TnnTv, multiple: float) -> Iterator[Step]:
    space = Workspace(problem, p)
    return steps_of(model(space, p, multiple), DataTerm(space, p.sigma), _ROUGH_TOL)


def _chosen_model(space: Workspace, p: TnnTv) -> Model:
    """Returns the model, with λ chosen on held-out entries unless it is given or cannot be chosen so.

    The largest candidate is used for other measurements than entries, and if a row, column or frame is wholly missing.
    Only the total variation can fill such a gap, and held-out entries say nothing about it.
    """
    if p.lam or not isinstance(space.problem, Problem) or space.problem.empty_slabs():
        return model(space, p, _MULTIPLES[-1])
    return model(space, p, best_weight(space.problem, _MULTIPLES, lambda part: partial(_rough_steps, part, p)))


METHOD = Method(
    name="tnn-tv",
    title="tensor nuclear norm with total variation",
    model="minimise TNN(X) + λ·Σ‖differences of X along each axis but colour‖₁ with X = M on Ω",
    reference="this project's own form of the usual sum of the two terms",
    departures=("The total variation is anisotropic, and its differences are periodic.", BALANCE_NOTE, WARM_NOTE),
    parameters=TnnTv,
    iterate=solving(_chosen_model),
    has_device_path=True,
    takes_operators=True,
    fills_slabs=True,
    copies=26,
    cost=7,
)
