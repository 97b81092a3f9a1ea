"""A stated part of a spec's grid: `--every KEY=N`."""

import re
from collections.abc import Callable, Sequence

from tubalcli.base.errors import InputError
from tubalcli.spec.plan import Cell, Plan

_AXES: dict[str, Callable[[Cell], object]] = {
    "dataset": lambda cell: cell.dataset,
    "sampling_rate": lambda cell: cell.run.damage.sampling_rate,
    "method": lambda cell: cell.label,
    "seed": lambda cell: cell.run.seed,
}


def thinned(plan: Plan, rules: Sequence[str]) -> Plan:
    """Applies each rule KEY=N: in each block, only the first value along KEY and every Nth after it are kept."""
    cells = plan.cells
    for rule in rules:
        if not (match := re.fullmatch(rf"({'|'.join(_AXES)})=([1-9]\d{{0,8}})", rule)):
            raise InputError(f"--every is {rule!r}; write KEY=N, such as seed=5, with one of {', '.join(_AXES)}")
        value_of, places, kept = _AXES[match[1]], dict[str, dict[object, int]](), []
        for cell in cells:
            seen = places.setdefault(cell.block, {})
            if seen.setdefault(value_of(cell), len(seen)) % int(match[2]) == 0:
                kept.append(cell)
        cells = kept
    return Plan(options=plan.options, cells=cells, notes=plan.notes, data=plan.data) if rules else plan
