"""IR-t-TNN: minimise (1/n3)·Σψ(σ) + ℓ(X) by reweighted singular value thresholding.

`scheme=admm` takes the weights w = ψ′(s) at the point that it shrinks, as the authors' code does:
f(s) = max(s − ψ′(s), 0) inside the shared ADMM. `scheme=monotone` is the paper's Algorithm 3.
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from tubalcli.algebra.penalties import PENALTIES, Curve, Scaled, make_penalty, penalty_name
from tubalcli.algebra.svd import Shrinker
from tubalcli.base.arrays import Array, inner
from tubalcli.base.errors import InputError
from tubalcli.methods.declared import as_printed, solving
from tubalcli.methods.papers.monotone import Descent
from tubalcli.optim import Term
from tubalcli.optim.regularisers import Shrinkage
from tubalcli.optim.schedule import FIRST_THRESHOLD
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import AnyProblem, Workspace
from tubalcli.solver.method import Departure, Method, Step
from tubalcli.solver.parameters import Cleaning, MaxIter, SpectralParameters, TubeParameters


class Reweighting(TubeParameters):
    penalty: Annotated[str, BeforeValidator(lambda name: penalty_name(str(name)))] = Field(
        "lp", description=f"one of {', '.join(PENALTIES)}, or a plugin's"
    )
    gamma: float | None = Field(
        None,
        description="the penalty's shape, in units of the threshold (p for lp); each has its own default",
    )

    @model_validator(mode="after")
    def _is_usable(self) -> Any:
        self.resolve_penalty()
        return self

    def resolve_penalty(self) -> None:
        """Refuse the penalty's parameters, or fill in their defaults."""
        self.__dict__["gamma"] = make_penalty(self.penalty, self.gamma).gamma

    def curve(self) -> Curve:
        return make_penalty(self.penalty, self.gamma)

    def shrinker(self, threshold: float) -> Shrinker:
        scaled = Scaled(self.curve(), threshold)
        return lambda s, _: scaled.shrink(s)


class IrTtnn(Cleaning, Reweighting, SpectralParameters):
    max_iter: MaxIter = 1000
    scheme: Literal["admm", "monotone"] = Field("admm", description="monotone is the paper's Algorithm 3")
    lam_ratio: float = Field(
        0.0, ge=0, le=1, description="with scheme=monotone: λ stops falling at this share of its first value"
    )

    @model_validator(mode="after")
    def _fits_scheme(self) -> Any:
        if self.scheme == "monotone" and self.transform == "learned":
            raise InputError("scheme=monotone needs a fixed objective; use transform=fft or dct")
        if self.lam_ratio and self.scheme != "monotone":
            raise InputError("lam_ratio needs scheme=monotone; for noisy data, set sigma")
        return self


def model(space: Workspace, p: Reweighting) -> Model:
    return Model([Term(Shrinkage(space.spectral, p.shrinker))])


def _algorithm_3(problem: AnyProblem, p: IrTtnn) -> Iterator[Step]:
    space = Workspace(problem, p)

    def squared_distance(x: Array) -> tuple[float, Array]:
        residual = x - space.projected(x)
        return inner(residual, residual) / 2, residual

    descent, enough = (
        Descent(squared_distance, space.mean_filled(), space.spectral, p.curve()),
        space.noise_norm(p.sigma) ** 2 / 2,
    )
    for record, done in descent.steps(
        FIRST_THRESHOLD * space.top, p.tol, p.lam_ratio, space.count, problem.unit, enough
    ):
        yield Step(lambda: space.estimate(descent.x), done, record, cleaned=p.sigma > 0)


def iterate(problem: AnyProblem, p: IrTtnn) -> Iterator[Step]:
    return (solving(model) if p.scheme == "admm" else as_printed(_algorithm_3))(problem, p)


METHOD = Method(
    name="ir-ttnn",
    title="iteratively reweighted tensor nuclear norm",
    model="minimise (1/n3)·Σψ(σ) + ½‖P_Ω(X − M)‖² as λ falls, for a concave penalty ψ",
    reference=(
        "Wang, Zhang, Wang, Huang, Huang and Liu, Generalized nonconvex approach for low-tubal-rank "
        "tensor recovery, IEEE Trans. Neural Networks and Learning Systems, 2022"
    ),
    departures=(
        "The paper gives no λ, so λ is lowered by continuation, as in the authors' code. The penalty's parameter γ is "
        "in units of the threshold, so it moves with λ and does not depend on the data's scale.",
        Departure.when(
            lambda p: p["scheme"] != "monotone",
            "The default scheme computes the weights at the point being shrunk, as the authors' code does, but inside "
            "ADMM.",
        ),
        Departure.when(
            lambda p: p["scheme"] == "monotone",
            "With `scheme=monotone`, the missing entries start at the mean, and the Barzilai–Borwein value has a lower "
            "bound. The lp penalty is shifted by one threshold, since a zero singular value could otherwise never grow "
            "back.",
        ),
    ),
    parameters=IrTtnn,
    iterate=iterate,
    has_device_path=True,
    takes_operators=True,
    revision=3,
    cost=1.5,
)
