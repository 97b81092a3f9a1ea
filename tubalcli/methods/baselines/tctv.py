"""t-CTV: minimise the mean over k of TNN(D_k·X) with X = M on Ω, D_k being the periodic difference along axis k."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator, Field

from tubalcli.algebra.penalties import p_shrink
from tubalcli.base.arrays import Shape
from tubalcli.base.errors import InputError
from tubalcli.base.planes import long_axes
from tubalcli.base.settings import numbers
from tubalcli.methods.declared import solving
from tubalcli.optim import Difference, Term
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.measured import Measured
from tubalcli.optim.regularisers import Shrinkage
from tubalcli.optim.start import WARM_NOTE
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import AnyProblem, Workspace
from tubalcli.solver.method import Departure, Method
from tubalcli.solver.parameters import Cleaning, SpectralParameters


class Directed(SpectralParameters):
    directions: Annotated[tuple[Annotated[int, Field(ge=0)], ...], BeforeValidator(numbers)] | None = Field(
        None,
        description="the axes of the differences, such as 0,1; by default all but colour and a snapshot's last axis",
    )

    def axes_for(self, problem: AnyProblem) -> Sequence[int]:
        """Returns the axes along which differences are penalised.

        By default, an axis that a snapshot sums over is left out. The measurements say nothing of the differences
        between its frames, so a penalty on them would make the frames equal.
        """
        unseen = problem.operator.summed_axes if isinstance(problem, Measured) else ()
        return self.directions or [axis for axis in long_axes(problem.shape) if axis not in unseen]

    def admit_shape(self, shape: Shape) -> None:
        super().admit_shape(shape)
        given = self.directions or ()
        if len(set(given)) < len(given) or any(axis >= len(shape) or shape[axis] < 2 for axis in given):
            usable = ",".join(str(axis) for axis, n in enumerate(shape) if n > 1)
            raise InputError(f"directions is {','.join(map(str, given))}; name some of the axes {usable}, each once")


class Tctv(Cleaning, Directed):
    p: float = Field(1.0, le=1, description="the shrinkage's exponent: 1 is the paper's convex model")


def model(space: Workspace, p: Directed, exponent: float = 1.0) -> Model:
    def norm_of_differences() -> Shrinkage:
        spectral = space.new_map(space.layout, space.transform)
        return Shrinkage(spectral, lambda t: lambda s, _: p_shrink(s, t, exponent), is_convex=exponent == 1)

    axes = p.axes_for(space.problem)
    terms = [Term(norm_of_differences(), Difference(axis), 1 / len(axes)) for axis in axes]
    return Model(terms, {"directions": list(axes)})


REFERENCE = (
    "Wang, Peng, Qin, Wang and Meng, Guaranteed tensor recovery fused low-rankness and smoothness, "
    "IEEE Trans. Pattern Analysis and Machine Intelligence, 2023"
)
METHOD = Method(
    name="tctv",
    title="tensor correlated total variation",
    model="minimise the mean TNN of the differences of X along each axis but colour, with X = M on Ω",
    reference=REFERENCE,
    departures=(
        BALANCE_NOTE,
        WARM_NOTE,
        "The authors' code takes differences along axes 0 and 1 by default, and the authors add a third axis for "
        "spectral cubes and video.",
        Departure.when(
            lambda p: p["p"] != 1 or p["sigma"],
            "An exponent `p` under 1 and the noise level `sigma` are additions of this implementation. With `p` under "
            "1, the threshold follows the schedule that its nonconvex methods share.",
        ),
    ),
    parameters=Tctv,
    iterate=solving(lambda space, p: model(space, p, p.p)),
    has_device_path=True,
    takes_operators=True,
    revision=4,
    fills_slabs=True,
    copies=26,
    cost=4,
)
