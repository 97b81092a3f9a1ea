"""Finds values that are probably an undeclared code for a gap, such as -9999."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tubalcli.base.arrays import Array

_CODE = re.compile(r"-?(9{3,}|8{4,}|7{4,})(\.9*|\.0*)?|-99(\.9+)?|99\.9+|-?3276[678]|6553[45]|-?214748364[78]|-[67]999")
_HUGE = 1e19  # a larger magnitude may be a code, such as 1e20 or NetCDF's 9.97e36
_FAR = 1e6  # a huge code must be over this many times as large as any reading
_MOST_HUGE = 2  # the most distinct huge codes in one series
_MOST_CODES = 3  # the most codes at either end of the sorted values
_REPEATS = 3  # the fewest times that a negative value must occur to be a code, if it is not spelt like one
_FEWEST_OTHERS = 10  # the fewest other distinct values that a series must have, for a code that is not spelt like one
_QUANTILES = 101  # the number of quantiles that summarise a column's readings
_MOST_NAMED = 5  # the most columns that a warning names


def _is_spelt_as_a_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.7g}") or _CODE.fullmatch(f"{value:.10g}"))


def _may_be_a_code(value: float) -> bool:
    return abs(value) > _HUGE or _is_spelt_as_a_code(value)


def _huge_codes(levels: Array) -> Array:
    """Return a mask of the levels that are huge codes. Readings that are all huge, such as stars' masses, are not."""
    is_huge, sizes = np.abs(levels) > _HUGE, np.abs(levels)
    if is_huge.all():
        return is_huge & (levels.size == 1)
    is_far = sizes[is_huge].min(initial=np.inf) > _FAR * sizes[~is_huge].max()
    return is_huge & (is_far and np.count_nonzero(is_huge) <= _MOST_HUGE)


def codes_in(readings: Array) -> list[float]:
    """Return the extreme values that look like codes for a gap.

    A code must lie further from the other values than their whole range, or be negative where none of them is.
    """
    levels, counts = np.unique(readings, return_counts=True)
    levels = levels.astype(float)
    ends = sorted({*range(min(_MOST_CODES, levels.size)), *range(max(levels.size - _MOST_CODES, 0), levels.size)})
    is_huge = _huge_codes(levels)
    coded = [index for index in ends if is_huge[index] or _is_spelt_as_a_code(levels[index])]
    if levels.size > _FEWEST_OTHERS and levels[0] < 0 and counts[0] >= _REPEATS and not coded:
        coded = [0]
    rest = np.delete(levels, coded)
    if not rest.size:
        return [float(level) for level in levels if level < 0]

    def apart(value: float) -> bool:
        distance = max(rest[0] - value, value - rest[-1])
        alone = value < 0 <= rest[0] and -value > np.median(np.abs(rest - np.median(rest)))
        return bool(distance > rest[-1] - rest[0] or alone)

    return [float(levels[index]) for index in coded if apart(levels[index])]


class KnownCodes(NamedTuple):
    """What earlier readings of a column have shown, for values that come later."""

    codes: Sequence[float]
    sample: Array  # quantiles of the readings that are not codes, in ascending order

    @classmethod
    def of(cls, codes: Sequence[float], readings: Array) -> "KnownCodes":
        return cls(codes, np.quantile(readings, np.linspace(0, 1, _QUANTILES)) if readings.size else readings)

    def among(self, values: Array) -> list[float]:
        """Return the known codes and any new ones in `values`, judging each value alone against earlier readings."""
        is_outside = (values < self.sample.min(initial=np.inf)) | (values > self.sample.max(initial=-np.inf))
        suspects = (value for value in np.unique(values[is_outside]).tolist() if _may_be_a_code(value))
        new = [value for value in suspects if value in codes_in(np.r_[self.sample, value])]
        return list(dict.fromkeys([*self.codes, *new]))


def ends_of(readings: Array) -> Array:
    """Return the extreme readings at both ends, as far as the first that cannot be a code.

    They are added to a sample, which might otherwise miss them.
    """
    found: list[Any] = []
    for sign in (-1, 1):
        rest = readings
        for _ in range(_MOST_CODES + 1 if readings.size else 0):
            end = rest.min() if sign < 0 else rest.max()
            found += [end] * min(int(np.count_nonzero(rest == end)), _REPEATS)
            if not _may_be_a_code(float(end)) or not (rest := rest[rest != end]).size:
                break
    return np.array(found, readings.dtype)


def code_warning(found: Mapping[float, Sequence[str]], count: int, remedy: str = "") -> str:
    """Return the warning that `count` entries hold codes. `found` maps each code to the names of its columns."""
    codes = " and ".join(f"{code:.10g}" for code in found)
    names = list(dict.fromkeys(name for each in found.values() for name in each if name))
    more = " and more" if names[_MOST_NAMED:] else ""
    where = f" in {', '.join(map(repr, names[:_MOST_NAMED]))}{more}" if names else ""
    remedy = remedy or "add " + " ".join(f"--missing-value {code:.10g}" for code in found)
    return (
        f"{count} entries{where} hold {codes}, which looks like a code for a gap. They stay as they are, and take "
        f"no part; to fill them, {remedy}"
    )
