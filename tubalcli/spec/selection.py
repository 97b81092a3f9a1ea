"""A cell's value along each axis of a sweep, and which cells the `only` of a table or a figure takes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from tubalcli.base.errors import unknown
from tubalcli.damage.recipe import Damage
from tubalcli.spec.labels import value_text, without_parameters, without_unset
from tubalcli.spec.layouts import CONDITIONS, METHOD, METRIC, FigureLayout, Layout, TableLayout
from tubalcli.spec.plan import Cell

Only = Mapping[str, Sequence[str]]

TUNED = "tuned"
_MOST_LISTED = 20


def is_a_parameter(axis: str) -> bool:
    return axis not in (*CONDITIONS, METHOD, METRIC)


def value_on(cell: Cell, axis: str) -> Any:
    """Returns a cell's value along an axis, or None if its method lacks that parameter or leaves it unset."""
    run = cell.run
    if is_a_parameter(axis):
        return TUNED if axis in run.tune else run.parameters.get(axis)
    if axis in Damage.model_fields:
        return getattr(run.damage, axis)
    return {"block": cell.block, "dataset": cell.dataset, "seed": run.seed, METHOD: cell.label}[axis]


def _is_meant(cell: Cell, axis: str, written: str) -> bool:
    value = value_on(cell, axis)
    if axis == METHOD:
        return without_unset(written) in (value, without_parameters(value, cell.run.parameters))
    if axis == "noise" and cell.noise_label and written == str(cell.noise_label):
        return True
    if value is None:
        return written.lower() in ("none", "default")
    with suppress(ValueError):
        if axis in Damage.model_fields:
            return bool(getattr(Damage.parse({axis: written}), axis) == value)
        if type(value) in (int, float):
            return bool(float(written) == value)
    if isinstance(value, list):
        return written.strip("[]()").replace(" ", "") == ",".join(map(value_text, value))
    return (written.lower() if isinstance(value, bool) else written) in (value_text(value), value_text(value).lower())


def _has(cell: Cell, axis: str) -> bool:
    return not is_a_parameter(axis) or axis in cell.run.parameters


def place_in(only: Only, cell: Cell) -> tuple[int, ...] | None:
    """Returns the position of the cell's value in each list of `only`, or None if the filter leaves the cell out.

    A filter on a parameter keeps the methods that do not have that parameter.
    """
    places = []
    for axis, wanted in only.items():
        found = (n for n, written in enumerate(wanted) if not _has(cell, axis) or _is_meant(cell, axis, written))
        if (place := next(found, None)) is None:
            return None
        places.append(place)
    return tuple(places)


def is_there(axis: str, written: str, cells: Sequence[Cell]) -> bool:
    return any(_has(cell, axis) and _is_meant(cell, axis, written) for cell in cells)


def _selections(layout: Layout) -> list[Only]:
    return [layout.only, *(example.only for example in getattr(layout, "examples", ()))]


def check_axes(layout: Layout, cells: Sequence[Cell]) -> None:
    parameters = sorted({key for cell in cells for key in cell.run.parameters if is_a_parameter(key)})
    wanted = {axis: [*CONDITIONS, METHOD, *parameters] for axis in layout.only}
    if isinstance(layout, TableLayout):
        wanted = {axis: [*CONDITIONS, METHOD, METRIC, *parameters] for axis in (*layout.down, *layout.across)} | wanted
    if isinstance(layout, FigureLayout):
        wanted |= {axis: parameters for axis in (layout.down, layout.across) if axis}
    for axis, known in wanted.items():
        if axis not in known:
            raise unknown("axis or parameter", axis, known)


def absent_values(layout: Layout, cells: Sequence[Cell]) -> Iterator[tuple[str, str]]:
    """Yields each axis and value that the layout asks for, and that no cell has."""
    for only in _selections(layout):
        yield from ((axis, each) for axis, wanted in only.items() for each in wanted if not is_there(axis, each, cells))


def check_values(layout: Layout, cells: Sequence[Cell]) -> None:
    for axis, written in absent_values(layout, cells):
        values = (value_on(cell, axis) for cell in cells if _has(cell, axis))
        texts = dict.fromkeys("none" if value is None else value_text(value) for value in values)
        raise unknown(axis, written, list(texts)[:_MOST_LISTED])
