"""An array without its variables' offsets and units, for methods that take all their numbers on one scale."""

from dataclasses import replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import axes_of
from tubalcli.problem.assessment import Assessment
from tubalcli.problem.problem import Problem

# Data is far from zero if its nearest reading is further from it than this share of the range. The photos, clips and
# cubes of the papers all come nearer.
_FAR = 1 / 6


def lies_far_from_zero(problem: Problem) -> bool:
    """Return whether all readings are far from zero relative to their range, as in kelvin or pascals."""
    low, high = float(problem.entries.min()), float(problem.entries.max())
    return max(low, -high) > _FAR * (high - low)


class Standardised:
    """Centres each variable, and divides it by its standard deviation unless a parameter is `in_data_units`."""

    def __init__(self, given: Problem, *, in_data_units: bool) -> None:
        variables = given.by_slab(axes_of(given.roles, "variable"), given.values)
        moments = np.array([(each.mean(), each.std()) if each.size else (0.0, 0.0) for each in variables])
        if in_data_units or len(variables) == 1:
            moments[:, 1] = moments[:, 1] > 0
        self._centres, units = moments[given.variables, 0], moments[given.variables, 1]
        values = ((given.filled() - self._centres) / np.where(units, units, np.inf))[given.observed]
        largest = float(np.abs(values).max())
        self.problem = replace(given, entries=values * given.scale, scale=largest * given.scale, hints=given.roles)
        self._units = units * largest

    def estimate(self, solved: Array) -> Array:
        """Convert an estimate from the standardised problem's scale to the given problem's."""
        return np.asarray(solved * self._units + self._centres)

    def assessment(self, solved: Assessment) -> Assessment:
        sizes = solved.rms.astype(float)
        return replace(solved, rms=np.multiply(sizes, self._units, out=sizes, where=np.isfinite(sizes)))
