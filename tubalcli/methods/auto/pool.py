"""The models that `auto` can try. Each comes after its parent, and after the model that it refines."""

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
    """For a table, or for any other arranged array. `sigma` is in the data's units, so it allows no transform."""
    models = _for_a_table(problem) if problem.table else _for_an_array(problem)
    return [model for model in models if not (p.sigma and isinstance(model, Stabilised))]


def _for_an_array(problem: Problem) -> list[Model]:
    lines = [Interpolation(axis) for axis in range(len(problem.shape))]
    is_retouching = Biharmonic().suits(problem)  # few, thin gaps in a picture: only their surroundings say much
    prior = prior_of({"picture": 1.0} if is_retouching else kinds_of(problem))
    surface = (Biharmonic if is_retouching else Smooth)(prior=prior["smooth"])
    low_rank = LowRank()
    krigings: list[Model] = [Kriging(), *(Stabilised(Kriging(), transform) for transform in TRANSFORMS)]
    share = prior["kriging"] / sum(model.suits(problem) for model in krigings)
    krigings = [replace(model, prior=share) for model in krigings]
    return [
        *lines,
        *dict.fromkeys([surface, Smooth()]),
        *(Smooth(line.axis, parent=line) for line in lines),
        Nonlocal(refines=surface, prior=prior["nonlocal"]),
        low_rank,
        LowRank("tnn", parent=low_rank),
        *(LowRank(tube_axis=axis) for axis in (0, 1)),
        LowRank(learned=True, parent=low_rank),
        Tctv(parent=low_rank),
        *krigings,
        smooth_log := Stabilised(Smooth(), "log"),
        Stabilised(Nonlocal(), "log", refines=smooth_log),
    ]


def _for_a_table(table: Problem) -> list[Model]:
    mean, cycles = Mean("mean"), OwnReadings("trend and cycles", has_cycles=True)
    regression = OtherColumns("other columns", refines=cycles if cycles.suits(table) else mean, prior=1)
    return [
        mean,
        Lines("interpolation", prior=1),
        OwnReadings("own past and future", has_cycles=False),
        cycles,
        regression,
        OtherColumns("regression on the sqrt", on_the_sqrt=True, refines=regression, prior=1),
        AllColumns(Smooth(0)),
        AllColumns(LowRank()),
        AllColumns(Kriging(), prior=1),
        *(AllColumns(Stabilised(Kriging(), transform), prior=1) for transform in TRANSFORMS),
    ]
