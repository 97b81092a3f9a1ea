"""The search itself.

1. Hold out copies of each column's gaps.
2. Try each column's own models, and fill it roughly with the best.
3. Try regressions on the other columns, so filled.
4. Where those help, try models of all the columns at once.
5. Blend for each column, and learn from its held-out errors how far to trust it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tubalcli.base.arrays import TINY, Array, rms
from tubalcli.base.stages import begin
from tubalcli.base.table import Table
from tubalcli.methods.auto.blend import blend_weights
from tubalcli.methods.auto.columns.column import OTHERS, Column, Version
from tubalcli.methods.auto.columns.folds import column_folds
from tubalcli.methods.auto.columns.joint import Block, parts_of
from tubalcli.methods.auto.columns.terms import Rows, stretches
from tubalcli.methods.auto.columns.trust import assess_columns
from tubalcli.solver.method import Step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem

_MOST_NEIGHBOURS, _SAMPLE = 24, 20_000  # columns that a regression is offered; rows that choose them
_FEWEST_JOINT, _HELPED = 4, 0.95  # columns, of which half have under this share of their own error with the others
_OWN, _OTHERS = 0.25, 0.6  # the usual share of the time that has passed after these stages
_JOINT_WEIGHT = 0.2  # the mean share in the first fold's blends for which a joint model is fitted to the rest


def _neighbours(others: Array, rows: Rows) -> list[list[int]]:
    """For each column, the others that are most alike in their levels or in their changes."""
    sample = others[stretches(np.arange(len(others)), _SAMPLE)]
    likeness = np.zeros((sample.shape[1],) * 2)
    for matrix in (sample, np.diff(sample, axis=0)) if rows.ordered and len(sample) > 1 else (sample,):
        matrix = matrix - matrix.mean(axis=0)
        matrix /= np.linalg.norm(matrix, axis=0) + TINY
        likeness += (matrix.T @ matrix) ** 2
    orders = np.argsort(-likeness, axis=1, kind="stable").tolist()
    return [[other for other in order if other != index][:_MOST_NEIGHBOURS] for index, order in enumerate(orders)]


def _is_helped(column: Column) -> bool:
    if OTHERS not in column.estimates or not column.errors(OTHERS).size:
        return False
    names = list(column.estimates)
    return column.size(OTHERS) < _HELPED * min(map(column.size, names[: names.index(OTHERS)]))


class Search:
    def __init__(self, problem: Problem, gaps: Array, p: Parameters) -> None:
        """`gaps` are those to fill. Outliers are not observed, and no gaps either."""
        self._problem, self._gaps, self._p = problem, gaps, p
        self._values = np.asfortranarray(problem.filled() * problem.scale)
        self._rows = Rows(problem.table or Table(), len(self._values), ordered=problem.roles[0] == "time")
        observed = np.asfortranarray(problem.observed)
        folds = [*column_folds(gaps, observed, p.holdout), np.zeros_like(observed)]
        self._versions = [Version(observed & ~hidden, hidden, self._values.copy("F")) for hidden in folds]
        unread = np.flatnonzero(~observed.all(axis=0)).tolist()
        self._all = [Column(index, self._values[:, index], self._rows, self._versions) for index in unread]
        self._columns = [column for column in self._all if problem.gaps[:, column.index].any()]

    def estimate(self) -> Array:
        """In the problem's scale."""
        estimate = self._versions[-1].others.copy()
        for column in self._columns:
            if column.blend:
                estimate[:, column.index] = column.mixed(-1)
        return estimate / self._problem.scale

    def _error(self) -> float:
        sizes = [min(map(c.size, c.estimates)) for c in self._columns if c.estimates and c.errors("mean").size]
        return rms(np.array(sizes or [1.0]))

    def steps(self, *, quick: bool) -> Iterator[Step]:
        for done, column in enumerate(self._all):
            begin("trying each column's own models", _OWN * done / len(self._all))
            column.try_own_models()
        yield Step(self.estimate, False, {"change": self._error()})
        neighbours = _neighbours(self._versions[-1].others, self._rows)
        for done, column in enumerate(self._columns):
            begin("trying regressions on the other columns", _OWN + (_OTHERS - _OWN) * done / len(self._columns))
            column.try_other_columns(neighbours[column.index])
            column.weigh()
        yield Step(self.estimate, False, {"change": self._error()})

        numeric = [column for column in self._columns if column.codes is None]
        if self._values.shape[1] >= _FEWEST_JOINT and 2 * sum(map(_is_helped, numeric)) >= len(numeric) > 0:
            self._try_joint_models(numeric, quick=quick)
        assessment = assess_columns(self._columns, self._versions, self._rows, self._problem)
        yield Step(self.estimate, True, {"change": self._error()}, details=self._details(), assessment=assessment)

    def _block(self, part: slice) -> Block:
        seen = [version.seen for version in self._versions]
        return Block(self._values, seen, self._gaps, self._rows, part, self._p)

    def _shares(self, block: Block, estimates: Sequence[Array], columns: Sequence[Column]) -> Array:
        """The mean weight that each joint estimate of the block's first fold gets beside the columns' own blends."""
        weights = []
        for column in columns:
            if (hidden := self._versions[0].hidden[block.part, column.index]).any():
                truth = column.values[block.part][hidden]
                fills = [column.mixed(0)[block.part], *(estimate[:, column.index] for estimate in estimates)]
                weights.append(blend_weights([fill[hidden] - truth for fill in fills])[1:])
        return np.mean(weights, axis=0) if weights else np.zeros(len(estimates))

    def _try_joint_models(self, columns: Sequence[Column], *, quick: bool) -> None:
        parts = parts_of(self._values.shape)
        block = self._block(parts[0])
        if not block.is_usable:
            return
        candidates = block.candidates(quick=quick)
        shares = self._shares(block, [block.estimate(candidate, 0) for candidate in candidates], columns)
        kept = [c for c, share in zip(candidates, shares, strict=True) if share >= min(_JOINT_WEIGHT, shares.max())]
        if shares.sum() < _JOINT_WEIGHT:
            return
        for column in columns:  # a block that cannot be fitted keeps the column's own blend
            own = [column.mixed(v)[~each.seen[:, column.index], None] for v, each in enumerate(self._versions)]
            column.estimates |= {candidate.name(): [each.copy() for each in own] for candidate in kept}
        for done, part in enumerate(parts):
            begin("fitting models of all the columns", _OTHERS + (1 - _OTHERS) * (done + 0.3) / (len(parts) + 0.3))
            block = block if part == parts[0] else self._block(part)
            if not block.is_usable:
                continue
            for candidate in kept:
                for number in range(len(self._versions)):
                    self._take(columns, candidate.name(), number, part, block.estimate(candidate, number))
        for column in columns:
            column.weigh()

    def _take(self, columns: Sequence[Column], name: str, version: int, part: slice, estimate: Array) -> None:
        for column in columns:
            unseen = ~self._versions[version].seen[:, column.index]
            start, inside = np.count_nonzero(unseen[: part.start]), estimate[unseen[part], column.index, None]
            column.estimates[name][version][start : start + len(inside)] = column.limited(inside)

    def _details(self) -> dict[str, Any]:
        names, chosen, sizes = (self._problem.table or Table()).names, Counter[str](), dict[str, list[float]]()
        for column in self._columns:
            chosen.update({name: weight / len(self._columns) for name, weight in column.blend.items()})
            for name in column.estimates if column.errors("mean").size else ():
                sizes.setdefault(name, []).append(column.size(name))
        count = sum(int(version.hidden.sum()) for version in self._versions)
        return {
            "chosen": {name: round(weight, 3) for name, weight in chosen.most_common()},
            "reason": f"each column has the blend that predicted its own gaps best, on {count} held-out readings",
            "held_out_error": {name: rms(np.array(each)) for name, each in sizes.items()},
            "held_out_error_on_window": {},
            "models": {
                names[column.index]: " + ".join(f"{w:.0%} {n}" for n, w in Counter(column.blend).most_common())
                for column in self._columns
            },
        }
