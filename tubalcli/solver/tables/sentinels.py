"""Readings that are probably a logger's code for a gap, such as -9999."""

import re
from collections.abc import Sequence

import numpy as np

from tubalcli.base.arrays import Array

_CODE = re.compile(r"-?(9{3,}|8{4,}|7{4,})(\.9*|\.0*)?|-99(\.9+)?|99\.9+|-?3276[678]|6553[45]|-?214748364[78]|-[67]999")
_HUGE = 1e19  # such as 1e20, and NetCDF's 9.97e36
_MOST_CODES = 3  # at either end of a column's values
_REPEATS = 3  # a value of another look must occur this often
_FEWEST_OTHERS = 10  # beside this many different ones


def _looks_like_a_code(value: float) -> bool:
    return abs(value) > _HUGE or bool(_CODE.fullmatch(f"{value:.7g}") or _CODE.fullmatch(f"{value:.10g}"))


def sentinels_in(readings: Array) -> list[float]:
    """Values at either end that lie further from the rest than the rest's whole range, or alone under zero."""
    levels, counts = np.unique(readings, return_counts=True)
    ends = sorted({*range(min(_MOST_CODES, levels.size)), *range(max(levels.size - _MOST_CODES, 0), levels.size)})
    coded = [index for index in ends if _looks_like_a_code(levels[index])]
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


def coded_cells(cells: Array, names: Sequence[str]) -> tuple[Array, list[str]]:
    """Where rows x series hold such codes, and the warning of it. Gaps are NaN."""
    coded, found = np.zeros(cells.shape, bool), dict[float, list[str]]()
    for column, hits, name in zip(cells.T, coded.T, names, strict=True):
        for code in sentinels_in(column[~np.isnan(column)]):
            hits |= column == code
            found.setdefault(code, []).append(name)
    fate = "They stay as they are, and take no part"
    return coded, [sentinel_warning(found, int(coded.sum()), fate)] if found else []


def sentinel_warning(found: dict[float, list[str]], count: int, fate: str) -> str:
    """`found` has the names of the columns in which each code stands."""
    codes = " and ".join(f"{code:.10g}" for code in found)
    names = list(dict.fromkeys(name for each in found.values() for name in each))
    where = f" in {', '.join(map(repr, names[:5]))}{' and more' if names[5:] else ''}" if names else ""
    options = " ".join(f"--missing-value {code:.10g}" for code in found)
    return (
        f"{count} entries{where} hold {codes}, which looks like a code for a gap. {fate}; to fill them, add {options}"
    )
