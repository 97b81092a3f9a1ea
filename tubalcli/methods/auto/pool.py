"""The models that `auto` can try. Each comes after its parent, and after the model that it refines."""

from tubalcli.methods.auto.array_models import Biharmonic, Interpolation, Kriging, LowRank, Nonlocal, Smooth, Tctv
from tubalcli.methods.auto.columns.models import AllColumns, Lines, Mean, OtherColumns, OwnReadings
from tubalcli.methods.auto.model import Model
from tubalcli.solver.problem import Problem

_STABILISERS = ("sqrt", "log")


def all_models(problem: Problem) -> list[Model]:
    """For a table, or for any other arranged array."""
    return _for_a_table(problem) if problem.table else _for_an_array(problem)


def _for_an_array(problem: Problem) -> list[Model]:
    lines = [Interpolation(axis) for axis in range(len(problem.shape))]
    surface = Biharmonic() if Biharmonic().suits(problem) else Smooth()
    low_rank, kriging = LowRank(), Kriging()
    return [
        *lines,
        *dict.fromkeys([surface, Smooth()]),
        *(Smooth(line.axis, parent=line) for line in lines),
        Nonlocal(parent=surface, refines=surface),
        low_rank,
        LowRank("tnn", parent=low_rank),
        *(LowRank(tube_axis=axis, parent=low_rank) for axis in (0, 1)),
        LowRank(learned=True, parent=low_rank),
        Tctv(parent=low_rank),
        kriging,
        *(Kriging(stabiliser, parent=kriging) for stabiliser in _STABILISERS),
    ]


def _for_a_table(table: Problem) -> list[Model]:
    mean, cycles = Mean("mean"), OwnReadings("trend and cycles", has_cycles=True)
    regression = OtherColumns("other columns", refines=cycles if cycles.suits(table) else mean)
    kriging = AllColumns(Kriging())
    return [
        mean,
        Lines("interpolation"),
        OwnReadings("own past and future", has_cycles=False),
        cycles,
        regression,
        OtherColumns("regression on the sqrt", on_the_sqrt=True, refines=regression),
        AllColumns(Smooth(0)),
        AllColumns(LowRank()),
        kriging,
        *(AllColumns(Kriging(stabiliser), parent=kriging) for stabiliser in _STABILISERS),
    ]
