"""The tensor logarithmic norm: minimise Σ log(σ/ε + 1) with X + N = M on Ω and ‖N‖_p ≤ δ.

    X ← the closed-form logarithmic prox of the singular values of M − N + U
    N ← the projection of M − X + U onto the ℓp ball

Without δ, the outliers are located first. N is then free on them, and zero on the other entries.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from tubalcli.algebra.penalties import log_prox
from tubalcli.algebra.svd import Shrinker
from tubalcli.base.arrays import lp_norm
from tubalcli.base.errors import InputError
from tubalcli.methods.declared import robust_steps
from tubalcli.methods.outliers.detector import DETECTOR_NOTE, find_outliers
from tubalcli.optim import Term
from tubalcli.optim.admm import SCHEDULE_NOTE
from tubalcli.optim.data_term import DataTerm, within_ball
from tubalcli.optim.regularisers import Shrinkage
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import AnyProblem, Workspace
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Departure, Method, Step, steps_of
from tubalcli.solver.parameters import MaxIter, Noisy, Outliers, SpectralParameters

# ε, as a share of the top singular value. When δ > 0, small singular values must cost more,
# or the outliers stay in X instead of moving to N.
_EPSILON = 0.05
_EPSILON_WITH_BALL = 0.006


def _delta(value: Any) -> Any:
    return {"true": "true", "oracle": "true", "auto": None}.get(str(value).lower(), value)


class LogNorm(Noisy, SpectralParameters):
    max_iter: MaxIter = 1000
    epsilon: float | None = Field(
        None, gt=0, description="ε, as a share of the centred data's top singular value: 0.05, or 0.006 where δ > 0"
    )
    p: float = Field(1.0, description="the exponent of the ℓp ball that bounds the noise: above 0 and up to 1, or 2")
    delta: Annotated[Annotated[float, Field(ge=0)] | Literal["true"] | None, BeforeValidator(_delta)] = Field(
        None,
        description="δ, the ℓp ball's radius in the data's units; `true` takes it from an experiment's own noise",
    )
    outliers: Outliers = "replace"

    @property
    def are_in_data_units(self) -> bool:
        return self.delta is not None or self.sigma > 0

    @field_validator("p")
    @classmethod
    def _has_a_projection(cls, p: float) -> float:
        if not (0 < p <= 1 or p == 2):
            raise InputError(f"p is {p:g}, but log-norm needs it above 0 and up to 1, or 2")
        return p


def model(space: Workspace, p: LogNorm) -> Model:
    share = p.epsilon or (_EPSILON_WITH_BALL if p.delta else _EPSILON)
    epsilon = share * space.top / space.problem.rate

    def shrinker_at(t: float) -> Shrinker:
        # With this weight, values under about t become zero.
        return lambda s, _: log_prox(s, t * (epsilon + t / 4), epsilon)

    return Model([Term(Shrinkage(space.spectral, shrinker_at))], {"delta": p.delta or 0.0, "epsilon": share})


def _without_outliers(problem: AnyProblem, p: LogNorm) -> Iterator[Step]:
    space = Workspace(problem, p)
    return steps_of(model(space, p), DataTerm(space, p.sigma), p.tol)


def iterate(problem: AnyProblem, p: LogNorm) -> Iterator[Step]:
    if p.delta == "true":
        raise InputError("delta=true exists only in an experiment, which knows its noise; give a number")
    if p.delta:
        space = Workspace(problem, p)
        yield from robust_steps(space, model(space, p), within_ball(p.delta / problem.scale, p.p), p)
    elif p.delta is not None or not isinstance(problem, Problem):  # the detector needs entries
        yield from _without_outliers(problem, p)
    else:
        wrong = find_outliers(problem, p)
        for number, step in enumerate(_without_outliers(problem.without(wrong), p), 1):
            if step.converged or number == p.max_iter:  # only the last step's details are kept
                errors = problem.values_at(wrong) - step.estimate()[wrong]
                found = {"delta": problem.scale * lp_norm(errors, p.p), "outliers": errors.size}
                step = replace(step, details={**step.details, **found})
            yield replace(step, cleaned=step.cleaned or wrong)


METHOD = Method(
    name="log-norm",
    title="tensor logarithmic norm, robust to outliers",
    model="minimise (1/n3)·Σ log(σ/ε + 1) with X + N = M on Ω and ‖N‖_p ≤ δ",
    reference=(
        "Chen, Jiang, Liu and Zhou, Tensor recovery via nonconvex low-rank approximation, EUSIPCO 2020; "
        "the ℓp ball is from their journal version, LNOP: "
        "Robust low-rank tensor recovery via nonconvex singular value minimization, IEEE Trans. Image Processing, 2020"
    ),
    departures=(
        Departure.when(
            lambda p: p["delta"] is None,
            "The authors take δ from the true noise, and a δ that is 10% off costs up to 13 dB. Without `delta`, this "
            "implementation locates the outliers with its own detector, treats them as missing, and records their ℓp "
            "norm as δ. The gain over using the true δ is due to the detector, not to the log norm: `tnn` has the same "
            "gain with `outliers=replace`.",
        ),
        Departure.when(lambda p: p["delta"] is None, DETECTOR_NOTE),
        "ε is set relative to the data's largest singular value, whereas the authors tune it for each data set.",
        SCHEDULE_NOTE,
    ),
    parameters=LogNorm,
    iterate=iterate,
    has_device_path=True,
    takes_operators=True,
    revision=4,
    copies=18,
    cost=5,
)
