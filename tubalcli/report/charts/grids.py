"""Heat maps: of a measure over two parameters, and of success, error and time over tubal rank and sampling rate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from tubalcli.base.arrays import Array
from tubalcli.base.errors import shape_text
from tubalcli.report.charts.brief import Brief, Drawing
from tubalcli.report.charts.canvas import is_wide_range, panels
from tubalcli.report.charts.curves import caution
from tubalcli.report.labels import joined, phrase
from tubalcli.report.lettering import lettered, plain
from tubalcli.report.rows import Row, circumstances, count_datasets, devices_of, grouped, head_on, rate_fact
from tubalcli.report.words import titled
from tubalcli.spec.labels import value_text
from tubalcli.spec.selection import value_on

_LEAST = 1e-16  # the smallest value on a logarithmic scale; smaller values are raised to it
_MOST_TICKS = 8
_MOST_PANELS = 12  # in one figure
_NO_RUN = "lightpink"
_UNFINISHED_REMARK = "Runs that failed or are pending are not counted"
_NO_RUN_REMARK = "Pink: no finished run, or no finite value"


class Side(NamedTuple):
    name: str
    of: Callable[[Row], Any]
    places: list[Any]

    @classmethod
    def among(cls, rows: Sequence[Row], name: str, of: Callable[[Row], Any]) -> "Side":
        """Returns the axis of the values that `of` takes on the rows: any words first, then numbers in rising order."""
        places = dict.fromkeys(map(of, rows))
        return cls(name, of, sorted(places, key=lambda place: -np.inf if isinstance(place, str) else place))


def means(rows: Sequence[Row], value: Callable[[Row], float | None], down: Side, across: Side) -> Array:
    """Returns the grid of the means of `value`, with NaN where no finished run has a value."""
    found = np.full((len(down.places), len(across.places)), np.nan)
    done = (row for row in rows if row.progress.status == "done" and value(row) is not None)
    for (y, x), cell in grouped(done, lambda row: (down.of(row), across.of(row))).items():
        found[down.places.index(y), across.places.index(x)] = np.mean(np.array(list(map(value, cell)), float))
    return found


def _draw(maps: Mapping[str, Array], down: Side, across: Side, shades: str, norm: Normalize, name: str) -> Figure:
    """Draws a heat map for each of `maps`, all on one colour scale."""
    figure, axes = panels(len(maps), height=2.3 if len(maps) < 3 else 1.9)
    colours = colormaps[shades].with_extremes(bad=_NO_RUN)
    for axis, (title, values) in zip(axes, maps.items(), strict=True):
        mesh = axis.pcolormesh(np.ma.masked_invalid(values), cmap=colours, norm=norm, edgecolors="face", linewidth=0.1)
        for ticks, side in ((axis.set_xticks, across), (axis.set_yticks, down)):
            every = -(-len(side.places) // _MOST_TICKS)
            ticks(np.arange(0.5, len(side.places), every), [_tick(place) for place in side.places[::every]])
        axis.set(title=lettered(title), xlabel=lettered(across.name), ylabel=lettered(down.name))
    bar = figure.colorbar(mesh, ax=axes, label=plain(name), pad=0.02, aspect=25)
    assert bar.solids is not None
    bar.solids.set(rasterized=False, edgecolor="face")
    return figure


def _tick(place: Any) -> str:
    if isinstance(place, float) and place > 0 and not (power := np.log10(place)) % 1 and abs(power) > 1:
        return f"$10^{{{power:.0f}}}$"
    return plain(value_text(place))


def _of_a_measure(
    title: str, lines: Mapping[str, Sequence[Row]], measure: str, down: Side, across: Side, remark: str = ""
) -> Iterator[Drawing]:
    """Yields heat maps of one measure, in which lighter is better.

    Yields nothing for times from different devices, which are not comparable.
    """
    if measure == "seconds" and len(devices_of(row for line in lines.values() for row in line)) > 1:
        return
    first = next(iter(lines.values()))[0]
    maps = {label: means(line, lambda row: row.values[measure], down, across) for label, line in lines.items()}
    values = np.array(list(maps.values()))
    if not (finite := values[np.isfinite(values)]).size:
        return
    norm, shades = Normalize(finite.min(), finite.max()), "viridis_r" if first.lower_is_better(measure) else "viridis"
    if first.lower_is_better(measure) and is_wide_range(ends := [max(finite.min(), _LEAST), finite.max()]):
        norm, maps = LogNorm(ends[0], ends[1]), {label: np.maximum(each, _LEAST) for label, each in maps.items()}
    remarks = joined(". ", [_NO_RUN_REMARK * (finite.size < values.size), remark])
    for start in range(0, len(maps), _MOST_PANELS):
        part = dict(list(maps.items())[start : start + _MOST_PANELS])
        yield Drawing(title, partial(_draw, part, down, across, shades, norm, first.axis_label(measure)), remarks)


def _parameter_side(rows: Sequence[Row], key: str) -> Side:
    def of(row: Row) -> Any:
        value = value_on(row.progress.cell, key)
        return value if type(value) in (int, float) else head_on(row, key)

    return Side.among(rows, rows[0].axis_title(key), of)


def heat_maps(brief: Brief) -> Iterator[Drawing]:
    """Yields heat maps over the two parameters that the layout names.

    By default they are the first two swept parameters of each method that sweeps at least two.
    """
    asked = list(filter(None, (brief.layout.down, brief.layout.across)))

    def keys_of(row: Row) -> tuple[str, ...]:
        varied = [key for key, value in row.swept.items() if not isinstance(value, bool)]  # switches get a table
        return tuple(key for key in asked or varied[:2] if key in row.progress.cell.run.parameters)

    rows = (row for row in brief.rows if len(keys_of(row)) == 2)
    for (_, keys, _), group in grouped(
        rows, lambda row: (row.setting, keys_of(row), row.progress.cell.run.method)
    ).items():
        down, across = (_parameter_side(group, key) for key in keys)
        is_synthetic = group[0].progress.cell.run.source.is_synthetic
        usual = brief.options.error_measure if is_synthetic else brief.leading(group)
        if usual and len(down.places) > 1 and len(across.places) > 1:
            lines, remark = grouped(group, partial(_panel_title, keys)), caution(group, datasets=count_datasets(group))
            for measure in brief.layout.metrics or [usual]:
                title = titled(
                    phrase("{} over {} and {}", group[0].title_of(measure), down.name, across.name),
                    circumstances(group),
                )
                yield from _of_a_measure(title, lines, measure, down, across, remark)


def _panel_title(keys: Sequence[str], row: Row) -> str:
    return joined(", ", [row.label_without(keys), rate_fact(row.rate)])


def phase_sides(rows: Sequence[Row]) -> tuple[Side, Side]:
    rank = Side.among(rows, "tubal rank", lambda row: int(row.progress.cell.run.source.path.rpartition(":")[2]))
    return rank, Side.among(rows, "sampling rate", lambda row: row.rate)


def phase_maps(brief: Brief) -> Iterator[Drawing]:
    synthetic, options = (
        (row for row in brief.rows if row.progress.cell.run.source.is_synthetic and row.rate),
        brief.options,
    )
    for (_, shape), group in grouped(synthetic, lambda row: (row.setting, row.progress.cell.shape)).items():
        (ranks, rates), lines = phase_sides(group), grouped(group, lambda row: row.label)
        if len(ranks.places) > 1 and len(rates.places) > 1:
            where = titled(f"on {shape_text(shape)}", circumstances(group))
            shares = {
                name: means(line, lambda row: options.succeeds(row.values), ranks, rates)
                for name, line in lines.items()
            }
            maps: dict[str, Array] = {
                phrase("{}: {}", name, f"{np.nansum(each):g} of {np.isfinite(each).sum()}"): each
                for name, each in shares.items()
            }
            draw = partial(_draw, maps, ranks, rates, "gray", Normalize(0, 1), f"share with {options.success}")
            unfinished = _UNFINISHED_REMARK * any(row.progress.status != "done" for row in group)
            remark = joined(". ", [_NO_RUN_REMARK * bool(np.isnan(list(shares.values())).any()), unfinished])
            yield Drawing(phrase("Phase transition {}", where), draw, remark)
            for name, measure in (("Error", options.error_measure), ("Time", "seconds")):
                yield from _of_a_measure(phrase("{} {}", name, where), lines, measure, ranks, rates)
