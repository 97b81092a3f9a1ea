"""`auto` as a method. `stack.py` has its steps."""

from collections.abc import Iterator
from functools import partial

from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.stack import stack
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step


def iterate(given: Problem, p: Auto) -> Iterator[Step]:
    if not given.deviation:
        yield Step(partial(given.filled, given.mean), True, {"change": 0.0}, details={"reason": "it is constant"})
    elif given.gaps.any() or p.sigma:
        yield from stack(given, p)
    else:
        yield Step(given.filled, True, {"change": 0.0}, details={"reason": "there are no gaps to fill"})


METHOD = Method(
    name="auto",
    title="the best blend of methods, chosen on held-out entries",
    model="a blend of kriging, nonlocal, smooth, ir-ttnn, tnn, tctv and interpolation, weighed by held-out errors",
    reference="this project's own; it is stacked regression",
    departures=(
        "Its two steps are the blend without the held-out entries and with them, and `change` is the held-out error "
        "over the data's deviation. The other parameters go to the models that take them, and `holdout` is the share "
        "of the readings in a fold.",
        "Readings come back as they are. With `outliers=replace`, outliers are found as in log-norm, and `sigma` "
        "has noise cleaned.",
        "Estimates keep the data's natural limits: its sign, its type's range, and a level at which it saturates.",
        "On skewed data of one sign, it also tries models of the square root and of the logarithm.",
        "On a table, each column gets a blend of its own. See [tables](tables.md).",
    ),
    parameters=Auto,
    iterate=iterate,
    revision=10,
    if_noisy={"outliers": "replace"},
    fills_slabs=True,
    is_local=True,
    keeps_limits=True,
    reads_times=True,
    follows_dates=True,
    copies=56,
    thread_bytes=100_000_000,
    cost=25,
)
