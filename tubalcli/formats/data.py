"""The `Data` that every reader returns, and the helpers that readers and writers share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.bounds import Bounds, bounds_of
from tubalcli.base.errors import InputError, shape_text, unknown
from tubalcli.base.limits import require_memory
from tubalcli.base.planes import is_colour
from tubalcli.base.roles import Axes, Hints
from tubalcli.base.table import Table
from tubalcli.formats.maps import Map, Part
from tubalcli.formats.video.chroma import Chroma

_MOST_LISTED = 8  # the most variables that a note lists

Writer = Callable[[Path, Array], None]
"""A function of (path without its suffix, estimate) that writes the estimate in the format of the input."""


@dataclass(frozen=True)
class Data:
    array: Array
    write: Writer | None = None  # None where `recovered.npy` is already the input's form
    present: Array | None = None  # false where the file itself marks a gap, by other means than NaN
    depth: int | None = None  # bits in a value, where fewer than in the array's type
    colour: bool | None = None  # None where the format does not say
    any_shape: bool = True  # whether `write` can also take a part of the array
    pictorial: bool = True  # whether an animation of its frames shows anything
    notes: tuple[str, ...] = ()  # what the reader had to work out
    takes_nan: bool = False  # whether `write` turns NaN into the file's own mark for a gap
    roles: Hints = ()  # what the format says of its axes
    readings: bool = False  # whether it is a table or a map of measurements
    warnings: tuple[str, ...] = ()  # what the user should know of how it was read
    lacks_rows: bool = False  # whether rows are absent for some times; these are gaps that the array has no entry for
    write_part: Callable[[Part], Writer | None] | None = None  # a writer for a part of the array, if it can have one
    top: int | None = None  # the largest value, where the file names it
    classes: bool = False  # whether the file declares that its values name classes
    map: Map | None = None
    dimensions: tuple[str, ...] = ()  # the axes' names
    table: Table | None = None
    write_marks: Writer | None = None  # writes which cells were filled, in a table's own layout
    uncut: "Data | None" = None  # the whole data, if this is a part cut from it
    variables: tuple[str, ...] = ()  # the variable's name, or those of several along the last axis
    apart: Callable[[Array], dict[str, Array]] | None = None  # splits an array of stacked variables by name
    # Readers of the other variables on the same grid.
    others: Mapping[str, Callable[[], "Data"]] = field(default_factory=dict)
    times: Array | None = None  # the frames' times, if they are unevenly spaced
    # Each pixel's opacity, from 0 to 1, broadcastable to the array; None if all are opaque.
    opacity: Array | None = None
    chroma: Chroma | None = None  # the colour planes of a video that is read as luma
    unread_times: str | None = None  # the error to raise if times are needed and a table's time stamps cannot be read
    outside: Array | None = None  # entries that are neither readings nor gaps to fill
    members: tuple[str, ...] = ()  # the arrays or the sheet that were read, by their names in the file
    # Reads the output, for a format whose layout is given by the input's name or the options.
    read_back: "Callable[[Path], Data] | None" = None
    # Given a written table and the gaps, names the other cells that have changed.
    changed_cells: Callable[[Path, Array], Iterator[str]] | None = None

    @property
    def known(self) -> Array:
        """False in the gaps that the file marks."""
        numbers = ~np.isnan(self.array)
        return numbers if self.present is None else numbers & self.present

    @property
    def axes(self) -> Axes:
        return Axes(self.variables, self.times, self.map.east.axis if self.map and self.map.is_global else None)

    @property
    def is_a_picture(self) -> bool:
        """Whether the data is a picture or a video, and not measurements or an array of unknown meaning."""
        return self.colour is not None and not self.readings

    def warned(self, *warnings: str) -> "Data":
        return replace(self, warnings=(*self.warnings, *warnings))

    def bounds(self, known: Array) -> Bounds:
        top = 2**self.depth - 1 if self.depth else self.top
        return Bounds(0.0, float(top)) if top else bounds_of(self.array[known])

    def writer_for(self, part: Part) -> Writer | None:
        if self.write_part:
            return self.write_part(part)
        return self.write if self.any_shape else None

    @property
    def is_colour(self) -> bool:
        return is_colour(self.array.shape) if self.colour is None else self.colour


def admit_shape(shape: Shape) -> None:
    """Refuse, from its header, an array that could not be held twice in double precision."""
    require_memory(16 * prod(map(int, shape)), f"reading its {shape_text(shape)} array")


def opacity_of(alpha: Array | None, opaque: float) -> Array | None:
    return None if alpha is None or (alpha >= opaque).all() else np.divide(alpha, opaque, dtype=np.float32)


def to_type(estimate: Array, dtype: npt.DTypeLike, top: int | None = None) -> Array:
    """The estimate in a file's own type: for integers, rounded and clipped, never stretched or wrapped."""
    kind: np.dtype[Any] = np.dtype(dtype)
    if kind.kind == "f":
        return estimate.clip(np.finfo(kind).min, np.finfo(kind).max).astype(kind)
    if kind.kind == "b":
        return estimate > 0.5
    high = top or np.iinfo(kind).max
    return np.rint(estimate).clip(np.iinfo(kind).min, np.nextafter(high, 0) if high > 2**53 else high).astype(kind)


def with_readings(stored: Array, estimate: Array) -> Array:
    """Converts the estimate to the type of `stored`. Readings are copied, since double precision may round them."""
    is_new = (estimate != stored) & (~np.isnan(estimate) | (stored.dtype.kind == "f"))
    values = stored.copy(order="K")
    values[is_new] = to_type(estimate[is_new], stored.dtype)
    return values


def part_with_readings(stored: Array, estimate: Array, part: Part) -> Array:
    return to_type(estimate, stored.dtype) if part.is_resized else with_readings(stored[part.box], estimate)


def choose_variable(shapes: Mapping[str, Shape], wanted: str | None) -> str:
    """Returns the variable that the user named, or else the only one with the most axes (counting up to three)."""
    if wanted is not None:
        if wanted.lstrip("/") not in shapes:
            raise unknown("variable", wanted, shapes)
        return wanted.lstrip("/")
    orders = {name: min(sum(n > 1 for n in shape), 3) for name, shape in shapes.items() if prod(shape) > 1}
    candidates = [name for name, order in orders.items() if order == max(orders.values())]
    if not candidates:
        raise InputError("it holds no numeric array; save the data as a full array of numbers")
    if len(candidates) > 1:
        listed = ", ".join(f"{name} ({shape_text(shapes[name])})" for name in candidates)
        raise InputError(f"it holds several arrays: {listed}. Choose with --var, or --mask-var or --truth-var")
    return candidates[0]


def choice_notes(name: str, shapes: Mapping[str, Shape]) -> tuple[str, ...]:
    """Returns a note that says which variable was read, if the file has several."""
    others = [other for other, shape in shapes.items() if other != name and prod(shape) > 1]
    if not others:
        return ()
    listed = ", ".join(others[:_MOST_LISTED]) + (" and more" if others[_MOST_LISTED:] else "")
    return (f"the variable is {name}; --var chooses another: {listed}",)
