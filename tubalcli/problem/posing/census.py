"""Decides once, for all of the data, what its codes are, whether it holds classes, and which places stay empty."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import prod

import numpy as np

from tubalcli.base.arrays import Array, Box, Shape, selected
from tubalcli.base.errors import InputError
from tubalcli.base.roles import ORDERED, Roles, axes_of
from tubalcli.base.rules import OF_VALUES, ColumnRule, position_of
from tubalcli.problem.palette import colour_numbers
from tubalcli.problem.posing.classes import Levels
from tubalcli.problem.posing.codes import code_warning, codes_in, ends_of
from tubalcli.problem.posing.entries import NOTHING, Entries
from tubalcli.problem.posing.inversion import Sides
from tubalcli.problem.posing.vacancies import Sightings, part_of
from tubalcli.problem.problem import ClassKind

# The largest magnitude allowed for readings in one of several series, and the reciprocal of the least. A single series
# is scaled as a whole, and needs no limit.
_LARGEST = 1e140
_CLASS_NOTE = "its values are taken for classes, so gaps get only values that occur; --rule free lifts that"
_SAMPLE = 200_000  # the readings sampled from each series, to compare its range with a possible code


@dataclass(frozen=True)
class Findings:
    """What a census has found in the whole of the data. The masks broadcast to the data."""

    codes: dict[float, Array] = field(default_factory=dict)  # for each code, a mask of the series that use it
    names: dict[float, list[str]] = field(default_factory=dict)  # for each code, the names of those series
    classes: ClassKind | None = None
    vacant: Array | None = None  # the places that stay empty
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def warnings_with(self, count: int) -> list[str]:
        """Return the warnings, with one more about any codes, which `count` entries hold."""
        return [*self.warnings, *([code_warning(self.names, count)] if self.codes else [])]

    @property
    def all_notes(self) -> list[str]:
        return [*self.notes, *[_CLASS_NOTE] * bool(self.classes)]

    def coded(self, entries: Entries, box: Box) -> Array | None:
        if not self.codes:
            return None
        hits = ((entries.data.array == code) & part_of(series, box) for code, series in self.codes.items())
        return np.asarray(np.logical_or.reduce(list(hits)) & entries.known)


class Census:
    """Surveys the data, a box at a time, for codes, classes and places that stay empty.

    `first` is any box of the data. It supplies what the file and the user say about the whole.
    """

    def __init__(self, first: Entries, shape: Shape, roles: Roles, *, is_scored: bool) -> None:
        data, self._wishes, self._is_a_picture = first.data, first.wishes, first.data.is_a_picture
        self._series, self._names = _series_of(first, shape, roles)
        self._samples: dict[int, list[Array]] = defaultdict(list)
        self._size = prod(shape)
        self._step = 1 + self._size // (_SAMPLE * len(self._names))
        self._asked = NOTHING if first.left is not None else first.wishes.keep_empty
        self._sightings = Sightings(shape, roles, first.hints, self._asked)
        self._is_colour = bool(data.colour)

        neighbours = (axes_of(roles, "space") or axes_of(roles, *ORDERED) or list(range(len(shape))))[:2]
        told = [rule for rule in first.wishes.rules if isinstance(rule, ColumnRule) and rule.kind in OF_VALUES]
        self._free = {index for rule in told if rule.kind == "free" for index in self._series_named(first, rule.name)}
        has_own_test = "variable" in roles  # each column of a table is tested by itself
        self._levels = None if told or has_own_test else Levels(neighbours, is_declared=data.classes)
        self._sides = Sides(neighbours) if first.wishes.advice_if_inverted and not is_scored else None

    def _series_named(self, entries: Entries, name: str | None) -> range:
        names = (entries.data.table.names if entries.data.table else entries.data.variables) or ()
        if name is None or not names:
            return range(len(self._names))
        return range(position_of(name, names), len(self._names), len(names))

    def add(self, box: Box, entries: Entries) -> None:
        array, known = entries.data.array, entries.known
        known = known if entries.left is None else known & ~entries.left
        readings = selected(array, known)
        if not np.isfinite(readings).all():
            index = np.argwhere(known & ~np.isfinite(array))[0]
            place = tuple((index + [side.start for side in box]).tolist())
            raise InputError(f"the observed entry at index {place} is {array[*index]}; make it NaN to mark a gap")
        self._add_samples(box, known, readings)
        has_a_value = known if entries.named is None else known | (entries.named & entries.data.known)
        is_seen = known if self._asked else has_a_value
        self._sightings.add(box, is_seen if entries.outside is None or self._asked else is_seen | entries.outside)
        if self._sides and entries.damaged is not None:
            pixels = np.broadcast_to(colour_numbers(array), array.shape) if self._is_colour else array
            self._sides.add(pixels, has_a_value & np.isfinite(array), entries.damaged)
        if self._is_colour and (known != known[:, :, :1]).any():  # a pixel that is partly known has no class
            self._levels = None
        share = array.size / self._size
        if self._levels and self._is_colour:
            colours, seen = colour_numbers(array), known[:, :, :1]
            self._levels.add(colours, seen, colours[seen], share)
        elif self._levels:
            self._levels.add(array, known, readings, share)

    def _add_samples(self, box: Box, known: Array, readings: Array) -> None:
        groups = [readings]
        if len(self._names) > 1:
            series = np.broadcast_to(part_of(self._series, box), known.shape)[known]
            groups = np.split(readings[np.argsort(series, kind="stable")], np.bincount(series).cumsum()[:-1])
        for number, group in enumerate(groups):
            # The sample is a new array, since a strided view would keep all of the box's readings in memory.
            self._samples[number].append(np.r_[group[:: self._step], ends_of(group)] if self._step > 1 else group)

    def _codes_of(self, series: int) -> list[float]:
        sample = np.concatenate(self._samples[series])
        is_black_and_white = self._is_a_picture and sample.min(initial=0) == 0 and np.unique(sample).size <= 2
        codes = [] if series in self._free or is_black_and_white else codes_in(sample)
        size = np.abs(sample[~np.isin(sample, codes)], dtype=float).max(initial=0) if len(self._names) > 1 else 0
        if size and not 1 / _LARGEST < size < _LARGEST:
            raise InputError(
                f"the readings of {self._names[series] or 'a variable'!r} are about {size:.0e} in size, and double "
                "precision cannot hold their squares; give them in another unit"
            )
        return codes

    def findings(self) -> Findings:
        if self._sides:
            self._sides.require_upright(str(self._wishes.advice_if_inverted))
        coded: dict[float, list[int]] = defaultdict(list)
        for series in self._samples:
            for code in self._codes_of(series):
                coded[code].append(series)
        classes = self._levels.kind(coded) if self._levels else None
        vacant, warnings = self._sightings.vacancies()
        return Findings(
            codes={code: np.isin(self._series, series) for code, series in coded.items()},
            names={code: [self._names[each] for each in series] for code, series in coded.items()},
            classes="colours" if classes and self._is_colour else classes,
            vacant=vacant,
            warnings=tuple(warnings),
            notes=() if self._is_a_picture else tuple(self._sightings.notes()),
        )


def _series_of(entries: Entries, shape: Shape, roles: Roles) -> tuple[Array, list[str]]:
    """Return each entry's series number, in an array that broadcasts to the data, and the series' names.

    A series has a range of its own, and so codes of its own: a variable, or in long form one sensor's variable.
    """
    table = entries.data.table
    axes = axes_of(roles, "variable") or ([1] if table and table.times is not None else [])
    count = prod(shape[axis] for axis in axes)
    numbers = np.arange(count, dtype=np.int32).reshape([n if axis in axes else 1 for axis, n in enumerate(shape)])
    names = list((table.names if table else entries.data.variables) if axes else ())
    if len(names) != count:
        names = [f"column {index + 1}" if axes and len(shape) == 2 else "" for index in range(count)]
    if table is None or table.series is None:
        return numbers, names
    return numbers + count * table.series[:, None], [f"{n} of {sensor}" for sensor in table.series_names for n in names]
