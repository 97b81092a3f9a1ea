"""Infers from a column's readings which values it can take. The result does not depend on the column's unit."""

from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.limits import limits_of

# The fewest readings from which codes, a step or a full scale are inferred; whole numbers need no such evidence.
_EVIDENCE = 20
_MOST_CODES = 12  # the most distinct values in a column of codes
_USES = 5  # the fewest times that each code must occur, on average
_MOST_STEPS = 5000  # the most steps of a resolution that may span the readings' range
_ON_A_STEP = 0.02  # a resolution is accepted if every reading lies within this share of a step from its grid
_MOST_DECIMALS = 8
_SPARE_DECIMALS = 2  # extra decimals for fills, where the readings are too few to show their resolution
# Non-negative readings that reach over this share of 1, or of 100, are taken for shares or percentages.
_NEAR_FULL = 0.9
# The share of a step that breaks ties, so that a fill halfway between two values rounds alike in every unit.
_TIE = 1e-4


def are_few(counts: Array) -> bool:
    """Return whether readings take few values, as states or classes do. `counts` has each value's frequency."""
    few = 1 < counts.size <= min(_MOST_CODES, counts.sum() / _USES) and counts.sum() >= _EVIDENCE
    return bool(few and np.count_nonzero(counts == 1) <= 1)


def are_classes(readings: Array) -> bool:
    return are_few(np.unique(readings, return_counts=True)[1])


def _decimals(levels: Array) -> int | None:
    return next((count for count in range(_MOST_DECIMALS) if (np.round(levels, count) == levels).all()), None)


def _step(levels: Array) -> float | None:
    """Return the least difference between the sorted `levels` if all differences are multiples of it, else None."""
    span = levels[-1] - levels[0]
    count = np.rint(span / np.diff(levels).min())
    places = (levels - levels[0]) / span * count
    return float(span / count) if count <= _MOST_STEPS and np.abs(places - np.rint(places)).max() < _ON_A_STEP else None


def _full_scale(levels: Array) -> float:
    """Return the power of ten, such as 1 or 100, that non-negative `levels` nearly reach, or else infinity."""
    if levels[0] < 0 or levels[-1] <= 0:
        return np.inf
    full = 10.0 ** np.ceil(np.round(np.log10(levels[-1]), 9))
    return float(full) if levels[-1] > _NEAR_FULL * full else np.inf


@dataclass(frozen=True)
class Kind:
    name: str  # empty, constant, codes, whole numbers or numbers
    low: float = np.nan
    high: float = np.nan
    codes: Array | None = None
    step: float | None = None  # the sensor's resolution
    origin: float = 0.0  # a reading, from which the steps count
    decimals: int | None = None

    @classmethod
    def of(cls, readings: Array, told: str | None = None) -> "Kind":
        """Infer the kind of the readings. `told` is "classes" or "free" (of any limits) if a rule says so."""
        levels = np.unique(readings).astype(float)
        if levels.size < 2:
            return cls("constant", levels[0], levels[0]) if levels.size else cls("empty")
        if told == "free":
            return cls.unbounded(readings)
        if told == "classes" or are_classes(readings):
            return cls("codes", levels[0], levels[-1], levels)
        low, high = limits_of(readings)
        if readings.size >= _EVIDENCE and (np.diff(readings) < 0).any():  # a counter passes any round number
            high = min(high, _full_scale(levels))
        return replace(cls.unbounded(readings), low=low, high=high)

    @classmethod
    def unbounded(cls, readings: Array) -> "Kind":
        """Return the kind that allows any number at the readings' resolution."""
        levels = np.unique(readings).astype(float)
        if levels.size < 2:
            return cls("numbers", -np.inf, np.inf)
        decimals, step = _decimals(levels), _step(levels) if readings.size >= _EVIDENCE else None
        if decimals and readings.size < _EVIDENCE:
            decimals += _SPARE_DECIMALS
        return cls("whole numbers" if decimals == 0 else "numbers", -np.inf, np.inf, None, step, levels[0], decimals)

    @property
    def grain(self) -> float:
        """The least difference between two values, or 0 where they show no resolution."""
        return self.step or (0.0 if self.decimals is None else 10.0**-self.decimals)

    def snapped(self, values: Array) -> Array:
        """Return the nearest values that the column can take."""
        if self.codes is not None:
            borders = self.codes[:-1] + np.diff(self.codes) * (0.5 - _TIE)
            return self.codes[np.searchsorted(borders, values)]
        if self.step:
            values = self.origin + np.floor((values - self.origin) / self.step + 0.5 + _TIE) * self.step
        if self.decimals is not None:
            values = np.round(values, self.decimals)
        return np.clip(values, self.low, self.high)
