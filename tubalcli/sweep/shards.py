"""Disjoint parts of a plan, of about equal cost."""

import heapq
import re
from collections.abc import Sequence
from math import prod

from tubalcli.base.errors import InputError
from tubalcli.methods.table import find_method
from tubalcli.spec.plan import Cell

_FIXED_COST = 1e6  # the overhead of every run, in the arbitrary units of `cost`


def cost(cell: Cell) -> float:
    """Estimates a run's cost in arbitrary units. The estimate is rough, but the same on every machine."""
    solves = 1 + prod(map(len, cell.run.tune.values())) if cell.run.tune else 1
    return _FIXED_COST + solves * find_method(cell.run.method).cost * prod(cell.shape) * (100 + min(cell.shape[:2]))


def cut(cells: Sequence[Cell], count: int) -> list[int]:
    """Returns each cell's shard. Runs are assigned from the costliest down, each to the least loaded shard.

    Pass the whole plan, never only the pending runs, so that every caller gets the same assignment.
    """
    loads = [(0.0, shard) for shard in range(min(count, len(cells)))]
    shard_of = {}
    for negative_cost, run_hash in sorted((-cost(cell), cell.run.hash) for cell in cells):
        load, shard_of[run_hash] = loads[0]
        heapq.heapreplace(loads, (load - negative_cost, shard_of[run_hash]))
    return [shard_of[cell.run.hash] for cell in cells]


def shard_cells(cells: Sequence[Cell], shard: str) -> list[Cell]:
    """Returns the cells of the shard written `I/N`."""
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", shard.strip())
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard is {shard!r}; write I/N with I from 0 to N-1, such as 0/4")
    return [cell for cell, index in zip(cells, cut(cells, int(match[2])), strict=True) if index == int(match[1])]
