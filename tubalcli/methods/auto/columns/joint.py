"""Models of all the columns at once. They do better than regressions where many columns fail together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.table import grid_rows
from tubalcli.methods.auto.candidates import Candidate
from tubalcli.methods.auto.columns.terms import Rows
from tubalcli.methods.auto.fits import Fits
from tubalcli.methods.auto.stabilisers import worth_trying
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.problem import Problem

_BLOCK, _ROWS_FOR_A_COLUMN = 500_000, 20  # a longer table is fitted in blocks of about this many cells, or rows


class Block:
    """Some rows of a table, on an even grid. Its versions are the folds, and then the table itself."""

    def __init__(
        self, values: Array, seen: Sequence[Array], gaps: Array, rows: Rows, part: slice, p: Parameters
    ) -> None:
        self.part, self._places = part, grid_rows(rows.steps[part])[0]
        self._values, self._seen, self._gaps, self._p = values[part], [each[part] for each in seen], gaps[part], p
        self._roles = ("variable", "time" if rows.ordered else "item")  # as `auto` arranges any series
        self._fits: dict[int, Fits] = {}

    def _gridded(self, array: Array) -> Array:
        grid = np.zeros((array.shape[1], self._places[-1] + 1), array.dtype)
        grid[:, self._places] = array.T
        return grid

    def fits(self, version: int) -> Fits:
        """The table itself goes on from the first fold."""
        version %= len(self._seen)
        if version not in self._fits:
            seen = self._gridded(self._seen[version])
            problem = Problem(self._gridded(self._values)[seen], seen, 1.0, self._roles)
            earlier = self.fits(0) if version == len(self._seen) - 1 else None
            self._fits[version] = Fits(replace(problem, empty=~seen & ~self._gridded(self._gaps)), self._p, earlier)
        return self._fits[version]

    @property
    def is_usable(self) -> bool:
        return all(seen.any(axis=0).all() for seen in self._seen)

    def candidates(self, *, quick: bool) -> list[Candidate]:
        stabilisers = [None, *worth_trying(self.fits(0).problem)]
        kriging = [Candidate("kriging", stabiliser=each) for each in stabilisers[-2:]]
        return [Candidate("ir-ttnn"), *(() if quick else kriging)]

    def estimate(self, candidate: Candidate, version: int) -> Array:
        return self.fits(version)(candidate).T[self._places]


def parts_of(shape: tuple[int, ...]) -> list[slice]:
    count = max(1, round(shape[0] / max(_BLOCK / shape[1], _ROWS_FOR_A_COLUMN * shape[1])))
    ends = np.linspace(0, shape[0], count + 1).astype(int)
    return [slice(start, stop) for start, stop in pairwise(ends)]
