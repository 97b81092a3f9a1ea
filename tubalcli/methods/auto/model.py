"""What `auto` needs of a model. To add one, write a subclass and list it in `pool.py`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from tubalcli.base.arrays import Array
from tubalcli.methods.auto.budget import Budget
from tubalcli.problem.problem import Problem

SAME_AXES = range(32)
# The share of new readings from which an earlier fit no longer serves, and the model is fitted again.
WORTH_A_FIT = 0.02


class Fit(NamedTuple):
    estimate: Array  # in the problem's scale. It need only be right in the gaps, unless noise is being removed
    state: Any = None  # what a later fit can continue from. It is never modified


class Start(NamedTuple):
    """What a fit may use beside its problem. None of it has seen a reading that the problem lacks."""

    earlier: Fit | None = None  # the same model's fit to fewer readings
    novelty: float = 1.0  # the share of the problem's readings that the earlier fit has not seen
    rough: Fit | None = None  # the fit of the model that this one refines
    is_trial: bool = False  # whether the fit serves to judge the model on a fold, and so may be cheaper


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    parent: "Model | None" = None  # a cheaper related model. This one is tried only where the parent shows promise
    refines: "Model | None" = None  # a model whose fit this one starts from
    family: str = field(default="", compare=False)  # the name under which `kinds.py` has its prior, if it has one
    prior: float = field(default=0.0, compare=False)  # the model's prior weight, relative to the other models'

    goes_on: ClassVar[bool] = False  # whether the model gains from continuing an earlier fit
    # Whether an earlier fit applies unchanged to other readings, so that folds can share one.
    learns: ClassVar[bool] = False
    is_screened: ClassVar[bool] = True  # whether a window of the data can rule it out

    @property
    def is_local(self) -> bool:
        """Whether the model can be judged on a part of the data. Exact low rank shows only on the whole."""
        return True

    @abstractmethod
    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        """Return the model's name for the record. `axes` has the user's number for each axis."""

    def suits(self, problem: Problem) -> bool:
        """Return whether the problem has the roles and the shape that the model needs."""
        return True

    @abstractmethod
    def cost(self, problem: Problem) -> float:
        """Return a fit's rough time in microseconds on two cores, for comparison with other models' costs."""

    @abstractmethod
    def fit(self, problem: Problem, start: Start, budget: Budget) -> Fit: ...


@dataclass(frozen=True)
class Adapter(Model):
    """A model that applies another `model` to a changed form of the problem."""

    model: Model

    @property
    def goes_on(self) -> bool:  # type: ignore[override]
        return self.model.goes_on

    @property
    def learns(self) -> bool:  # type: ignore[override]
        return self.model.learns

    @property
    def is_local(self) -> bool:
        return self.model.is_local

    def name(self, axes: Sequence[int] = SAME_AXES) -> str:
        return self.model.name(axes)

    def cost(self, problem: Problem) -> float:
        return self.model.cost(problem)
