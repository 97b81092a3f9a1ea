"""How wrong an estimate is expected to be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.gap_kinds import Gaps

UNPROVEN_CONSTANT = "it has too few readings to show that it is constant"
_FEWEST_EQUAL = 8  # the fewest equal readings that prove a constant, if there are no more gaps than that
# Equal readings that prove a constant for any number of gaps: under 1% of the gaps then differ, with 95% confidence.
ENOUGH_EQUAL = 300


@dataclass(frozen=True)
class Assessment:
    """The expected errors of an estimate, in its problem's scale. A group is a variable, or a table's column."""

    rms: Array  # each entry's expected RMS error: 0 where it is observed, and infinite where it is unknown
    standardised: Sequence[Array]  # for each group, the held-out absolute errors over their expected root mean square
    gaps: Gaps
    groups: Array  # each entry's group number, in an array that broadcasts to the data
    withheld: Mapping[int, str] = field(default_factory=dict)  # why a group has no error estimate, by group

    def half_width(self, level: float) -> Array:
        """Return each entry's interval half-width, from the conformal quantile, which allows for a small sample."""
        quantiles = [np.quantile(each, min(1.0, level * (each.size + 1) / each.size)) for each in self.standardised]
        return self.rms * np.take(quantiles, self.groups)


def shows_a_constant(readings: int, gaps: int) -> bool:
    """Return whether this many equal readings are evidence that the gaps hold the same value."""
    return readings >= np.clip(gaps, _FEWEST_EQUAL, ENOUGH_EQUAL)
