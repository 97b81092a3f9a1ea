"""What `auto` needs of a model. To add one, write a subclass and list it in `pool.py`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from tubalcli.base.arrays import Array
from tubalcli.methods.auto.budget import Budget
from tubalcli.problem.problem import Problem

SAME_AXES = range(32)
WORTH_A_FIT = 0.02  # the share of new readings, from which an earlier fit no longer serves


class Fit(NamedTuple):
    estimate: Array  # in the problem's scale. It need only be right where nothing is observed, unless noise is cleaned
    state: Any = None  # what a later fit can go on from. It is never changed


class Start(NamedTuple):
    """What a fit may use beside its problem. None of it has seen a reading that the problem lacks."""

    earlier: Fit | None = None  # the same model's, on fewer readings
    novelty: float = 1.0  # the share of the problem's readings that the earlier fit has not seen
    rough: Fit | None = None  # that of the model which this one refines
    is_kept: bool = True  # whether the fit will fill the gaps, much as it is. If not, it only races, and may be cheaper


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    parent: "Model | None" = None  # a cheaper relative. This model is only tried where that one shows promise
    refines: "Model | None" = None  # a model whose fit this one starts from
    family: str = field(default="", compare=False)  # the name under which `kinds.py` has its prior, if it has one
    prior: float = field(default=0.0, compare=False)  # its weight where the evidence says nothing, beside the others'

    goes_on: ClassVar[bool] = False  # whether it gains from an earlier fit
    learns: ClassVar[bool] = False  # whether that fit serves as it is for other readings, so that folds can share one
    is_screened: ClassVar[bool] = True  # whether a window of the data can rule it out

    @property
    def is_local(self) -> bool:
        """Whether a part of the data shows what it can do. Exact low rank only shows on the whole."""
        return True

    @abstractmethod
    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        """For the record. `axes` has the user's number for each axis."""

    def suits(self, problem: Problem) -> bool:
        """Whether the problem has the roles and the shape that the model needs."""
        return True

    @abstractmethod
    def cost(self, problem: Problem) -> float:
        """The time of a fit, in about microseconds on two cores. Only its ratio to other models' counts."""

    @abstractmethod
    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit: ...


@dataclass(frozen=True)
class Adapter(Model):
    """Another model, on the problem in a changed form."""

    model: Model

    @property
    def goes_on(self) -> bool:  # type: ignore[override]
        return self.model.goes_on

    @property
    def learns(self) -> bool:  # type: ignore[override]
        return self.model.learns

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return self.model.name(axes)

    def cost(self, problem: Problem) -> float:
        return self.model.cost(problem)
