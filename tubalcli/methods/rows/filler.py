"""What `Imputer` needs of a model. Columns have a mean of 0 and a deviation of 1 here, and gaps are NaN."""

from typing import NamedTuple, Protocol

from tubalcli.base.arrays import Array


class Clock(NamedTuple):
    """The times of the rows that are learned from."""

    steps: Array  # ascending times, in units of the usual step, from an origin that later rows share
    frequencies: list[float]  # the frequencies of the calendar's cycles, in cycles a step


class Filler(Protocol):
    def fill(self, values: Array, steps: Array | None) -> Array:
        """Return the rows with an estimate in each gap. `steps` are their times, ascending, if they have any."""
