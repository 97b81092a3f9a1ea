"""HaLRTC: minimise Σ α_i·‖X_(i)‖_* with X = M on Ω. With t = 1/β and U_i = Λ_i/β, a step is

Y_i ← fold(SVT at α_i·t of unfold_i(X − U_i))
X ← the mean of Y_i + U_i, with M put back on Ω (robust: M + soft(that mean − M))
U_i ← U_i + Y_i − X
"""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from tubalcli.algebra.layout import fold, unfold
from tubalcli.algebra.penalties import soft
from tubalcli.algebra.spectral import LOOSE, SpectralMap
from tubalcli.algebra.transforms import Transform
from tubalcli.base.arrays import Array, Shape, norm
from tubalcli.base.errors import InputError
from tubalcli.base.planes import long_axes
from tubalcli.base.settings import numbers
from tubalcli.base.threads import spread
from tubalcli.solver.admm import lowering
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Parameters, Tolerance
from tubalcli.solver.problem import Problem
from tubalcli.solver.schedule import supply_of
from tubalcli.solver.validation import best_weight

_GROWTH = 1.1
_MULTIPLES = (0.7, 0.85, 1.0, 1.3, 1.7, 2.2)  # of the usual weight on outliers
_ROUGH_TOL = 0.01  # while that weight is chosen
_COLOUR_ALPHA = 1e-3


class Snn(Parameters):
    tol: Tolerance = 5e-4
    alpha: Annotated[tuple[Annotated[float, Field(gt=0)], ...], BeforeValidator(numbers)] | None = Field(
        None, description="a weight for each axis, such as 1,1,0.001; by default 1, and 0.001 for colour"
    )
    robust: bool = Field(False, description="add an ℓ1 term for outliers, as the log-norm paper's SNN does")


def check(shape: Shape, p: Snn) -> None:
    if p.alpha and len(p.alpha) != len(shape):
        raise InputError(f"alpha has {len(p.alpha)} weights and the data has {len(shape)} axes; give one for each")


def iterate(problem: Problem, p: Snn) -> Iterator[Step]:
    rough = p.model_copy(update={"tol": _ROUGH_TOL})
    multiple = best_weight(problem, _MULTIPLES, lambda part: partial(_steps, part, rough)) if p.robust else 0.0
    yield from _steps(problem, p, multiple)


def _steps(problem: Problem, p: Snn, multiple: float) -> Iterator[Step]:
    shape, mask, modes = problem.shape, problem.observed, range(len(problem.shape))
    sides = [max(n, mask.size / n) ** 0.5 for n in shape]  # robust PCA's theory weighs an unfolding by this
    alpha = p.alpha or [
        (sides[i] if p.robust else 1.0) * (1 if i in long_axes(shape) else _COLOUR_ALPHA) for i in modes
    ]
    data, x = problem.filled(dtype=p.dtype(problem)), problem.filled(problem.mean, p.dtype(problem))
    maps = [SpectralMap(Transform((1,)), n, x.size // n, looseness=LOOSE) for n in shape]
    u = [np.zeros_like(x) for _ in modes]
    ease = supply_of(problem) ** 0.5  # as in the shared schedule: few samples need a higher start and more time
    growth = _GROWTH**ease
    t = max(maps[i].largest_singular_value(unfold(x - problem.mean, i)[None]) for i in long_axes(shape)) / max(alpha)
    t /= ease
    lam = multiple * sum(alpha[i] / sides[i] for i in modes) / problem.rate**0.5

    def low_rank(i: int) -> Array:
        return fold(maps[i](np.ascontiguousarray(unfold(x - u[i], i))[None], lowering(alpha[i] * t))[0], i, shape)

    while True:
        y = spread(low_rank, modes)
        before, mean = x, np.mean([y[i] + u[i] for i in modes], axis=0)
        x = np.where(mask, data + soft(mean - data, lam * t / len(shape)) if p.robust else data, mean)
        change, residual = norm(x - before) / problem.unit, max(norm(y[i] - x) for i in modes) / problem.unit
        for i in modes:
            u[i] = (u[i] + y[i] - x) / growth
        t /= growth
        record = {"change": change, "residual": residual}
        yield Step(partial(np.asarray, x), max(change, residual) < p.tol, record, cleaned=p.robust and x != data)


METHOD = Method(
    name="snn",
    title="sum of nuclear norms (HaLRTC)",
    model="minimise Σ α_i·‖mode-i unfolding of X‖_* with X = M on Ω",
    reference=(
        "Liu, Musialski, Wonka and Ye, Tensor completion for estimating missing values in visual data, "
        "IEEE Trans. Pattern Analysis and Machine Intelligence, 2013"
    ),
    departures=(
        "β starts from the data's top singular value, not from a constant, and grows by 1.1 a step, "
        "or less under 20% of samples.",
        "With `robust`, α_i is the root of the unfolding's longer side, "
        "and held-out entries choose the weight of the outliers.",
    ),
    parameters=Snn,
    iterate=iterate,
    revision=2,
    copies=24,
    cost=5,
    check=check,
)
