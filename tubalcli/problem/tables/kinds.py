"""What a column's readings say of the values that it can take. None of it depends on the column's unit."""

from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.problem.limits import limits_of

_EVIDENCE = 20  # readings, under which only whole numbers count as a kind
_MOST_CODES = 12  # different values
_USES = 5  # how often each occurs on average
_MOST_STEPS = 5000  # of a resolution, over the readings' range
_ON_A_STEP = 0.02  # a resolution is seen if no reading is further than this share from its steps
_MOST_DECIMALS = 8
_SPARE_DECIMALS = 2  # where the readings are too few to show their resolution
_NEAR_FULL = 0.9  # readings from zero to this share of 1, or of 100, are shares or percentages
_TIE = 1e-4  # of a step, so that a fill halfway between two goes the same way in every unit


def are_few(counts: Array) -> bool:
    """Whether readings take few values, as states or classes do. `counts` says how often each value occurs."""
    few = 1 < counts.size <= min(_MOST_CODES, counts.sum() / _USES) and counts.sum() >= _EVIDENCE
    return bool(few and np.count_nonzero(counts == 1) <= 1)


def are_classes(readings: Array) -> bool:
    return are_few(np.unique(readings, return_counts=True)[1])


def _decimals(levels: Array) -> int | None:
    return next((count for count in range(_MOST_DECIMALS) if (np.round(levels, count) == levels).all()), None)


def _step(levels: Array) -> float | None:
    """The least difference between the sorted `levels`, if all their differences are multiples of it."""
    span = levels[-1] - levels[0]
    count = np.rint(span / np.diff(levels).min())
    places = (levels - levels[0]) / span * count
    return float(span / count) if count <= _MOST_STEPS and np.abs(places - np.rint(places)).max() < _ON_A_STEP else None


def _full_scale(levels: Array) -> float:
    """1 or 100, or whatever power of ten another unit makes of them."""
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
        """A rule may have `told` that they are classes, or free of any limits."""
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
        """Any numbers of the readings' resolution."""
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
        """The nearest values that the column can take."""
        if self.codes is not None:
            borders = self.codes[:-1] + np.diff(self.codes) * (0.5 - _TIE)
            return self.codes[np.searchsorted(borders, values)]
        if self.step:
            values = self.origin + np.floor((values - self.origin) / self.step + 0.5 + _TIE) * self.step
        if self.decimals is not None:
            values = np.round(values, self.decimals)
        return np.clip(values, self.low, self.high)
