"""The models that `auto` can try. Each comes after its parent, and after the model that it refines."""

from collections import Counter
from dataclasses import replace

from tubalcli.methods.auto.array_models import (
    Biharmonic,
    Interpolation,
    Kriging,
    LowRank,
    Nonlocal,
    Smooth,
    Tctv,
)
from tubalcli.methods.auto.columns.models import AllColumns, Lines, Mean, OtherColumns, OwnReadings
from tubalcli.methods.auto.kinds import kinds_of, prior_of
from tubalcli.methods.auto.model import Model
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.stabilisers import TRANSFORMS, Stabilised
from tubalcli.problem.problem import Problem


def all_models(problem: Problem, p: Auto) -> list[Model]:
    """Return every model for a table or an arranged array.

    With `sigma`, which is in the data's units, the `Stabilised` models are left out.
    """
    models = _for_a_table(problem) if problem.table else _for_an_array(problem)
    return [model for model in models if not (p.sigma and isinstance(model, Stabilised))]


def suited_models(problem: Problem, part: Problem, p: Auto) -> list[Model]:
    """Return the models that suit a part of the problem. The models of a family share its prior weight equally."""
    models = [model for model in all_models(problem, p) if model.suits(part)]
    prior = prior_of({"picture": 1.0} if Biharmonic() in models else kinds_of(problem))
    sizes = Counter(model.family for model in models)
    return [replace(model, prior=prior[model.family] / sizes[model.family]) for model in models]


def _for_an_array(problem: Problem) -> list[Model]:
    lines = [Interpolation(axis) for axis in range(len(problem.shape))]
    is_retouching = Biharmonic().suits(problem)  # few, thin gaps in a picture: only their surroundings say much
    surface = (Biharmonic if is_retouching else Smooth)(family="smooth")
    low_rank = LowRank()
    return [
        *lines,
        *dict.fromkeys([surface, Smooth()]),
        *(Smooth(line.axis, parent=line) for line in lines),
        Nonlocal(refines=surface, family="nonlocal"),
        low_rank,
        LowRank("tnn", parent=low_rank),
        *(LowRank(tube_axis=axis) for axis in (0, 1)),
        LowRank(learned=True, parent=low_rank),
        Tctv(parent=low_rank),
        Kriging(family="kriging"),
        *(Stabilised(Kriging(), transform, family="kriging") for transform in TRANSFORMS),
        smooth_log := Stabilised(Smooth(), "log"),
        Stabilised(Nonlocal(), "log", refines=smooth_log),
    ]


def _for_a_table(table: Problem) -> list[Model]:
    mean, cycles = Mean("mean"), OwnReadings("trend and cycles", has_cycles=True)
    regression = OtherColumns("other columns", refines=cycles if cycles.suits(table) else mean, family="regression")
    return [
        mean,
        Lines("interpolation", family="interpolation"),
        OwnReadings("own past and future", has_cycles=False),
        cycles,
        regression,
        OtherColumns("regression on the sqrt", on_the_sqrt=True, refines=regression, family="regression"),
        AllColumns(Smooth(0)),
        AllColumns(LowRank()),
        AllColumns(Kriging(), family="kriging"),
        *(AllColumns(Stabilised(Kriging(), transform), family="kriging") for transform in TRANSFORMS),
    ]
