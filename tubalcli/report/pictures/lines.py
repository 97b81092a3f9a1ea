"""A table's comparison picture: where its gaps are, and its columns against time with the fills marked."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tubalcli.base.arrays import Array
from tubalcli.base.table import DAY, usual_step
from tubalcli.problem.result import Result
from tubalcli.problem.tables.pivot import Pivot
from tubalcli.report.lettering import plain
from tubalcli.report.pictures.sheet import Box
from tubalcli.run.inputs import RunInput

_READ = "#31688e"
_FILLED = "#e8590c"
_EMPTY = "#868e96"
_TRUE = "#212529"
_MOST_PLOTS = 10  # the most columns that get a plot
_MOST_LABELS = 40  # the most column names along the overview's axis
_LONGEST_NAME = 24  # characters of a column's name; a longer name is cut short
_LEGIBLE = 600  # the most rows that stay legible in one plot; more get smaller dots and close-ups
_CLOSE_UP = 150  # rows in a close-up
_MOST_POINTS = 4000  # a line with more points is thinned to about this many
_BINS = 900  # the most time bins across the overview
_BREAK = 3  # a line is broken where two rows are more than this many usual time steps apart
_DPI = 140
_WIDTH = 8.5  # the figure's width in inches, at which its text stays legible when scaled to a page
_PLOT_HEIGHT = 1.2  # inches


def _label(name: str) -> str:
    return plain(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…")


def _outline(values: Array) -> Array:
    """Returns the rows to draw so that a long line keeps its shape: the minimum and maximum of each stretch."""
    length = 2 * values.size // _MOST_POINTS
    if length < 3:
        return np.arange(values.size)
    stretches = np.resize(values, (values.size // length, length))
    ends = (np.nan_to_num(sign * stretches, nan=np.inf).argmin(axis=1) for sign in (1, -1))
    return np.unique([end + length * np.arange(len(stretches)) for end in ends])


class Lines:
    def __init__(self, inputs: RunInput, result: Result) -> None:
        problem, pivot = inputs.problem, Pivot(inputs.problem)

        def wide(array: Array | None) -> Array | None:
            if array is None or pivot.role == "item":  # in the file's order
                return array if array is None or problem.roles[0] == "item" else array.T
            return pivot.forward(array.astype(float), np.nan)

        self.names, self.ordered = pivot.names, pivot.role == "time"
        self.dated = bool(problem.table and problem.table.dated and pivot.times is not None)
        self.estimate, observed = np.asarray(wide(result.estimate)), np.asarray(wide(problem.observed))
        self.observed, self.filled = observed == 1, (observed == 0) & ~np.isnan(self.estimate)
        self.left = (observed == 0) & ~self.filled
        self.lower, self.upper, self.truth = wide(result.lower), wide(result.upper), wide(inputs.truth)
        self.x = np.arange(len(self.estimate), dtype=float) if pivot.times is None else pivot.times
        self.step = usual_step(self.x)
        self.level = result.parameters.get("interval")
        self.errors = {column["name"]: column["rms_missing"] for column in result.columns}

    def _on_axis(self, times: Array) -> Array:
        return times / DAY if self.dated else times  # Matplotlib counts days from 1970

    def time_axis(self, axis: Axes, *, labelled: bool) -> None:
        axis.tick_params(labelsize=8, labelbottom=labelled)
        if self.dated:
            locator = AutoDateLocator(minticks=3, maxticks=8)
            axis.xaxis.set_major_locator(locator)
            axis.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=labelled))
            axis.xaxis.get_offset_text().set_fontsize(8)

    def overview(self, axis: Axes) -> None:
        """Draws where the gaps are, for each column over time.

        A time bin is tinted if it has any gap, and is white if it has no row.
        """
        start, end = self.x[0] - self.step / 2, self.x[-1] + self.step / 2
        count = int(np.clip(round((end - start) / self.step), 1, _BINS))
        bins = np.minimum((self.x - start) / (end - start) * count, count - 1).astype(int)
        totals = np.zeros((3, count, len(self.names)))
        for total, cells in zip(totals, (self.observed, self.filled, self.left), strict=True):
            np.add.at(total, bins, cells)
        shares = np.sqrt(totals / np.maximum(totals.sum(axis=0), 1))
        colours = np.array([to_rgb("#d5e2ec"), to_rgb(_FILLED), to_rgb(_EMPTY)])
        picture = np.tensordot(shares, colours, (0, 0)) / np.maximum(shares.sum(axis=0), 1e-9)[..., None]
        picture[~totals.any(axis=0)] = 1
        left, right = self._on_axis(np.array([start, end]))
        extent = (left, right, len(self.names) - 0.5, -0.5)
        axis.imshow(picture.swapaxes(0, 1).clip(0, 1), aspect="auto", extent=extent, interpolation="nearest")
        named = range(0, len(self.names), 1 + (len(self.names) - 1) // _MOST_LABELS)
        axis.set_yticks(named, [_label(self.names[index]) for index in named])
        axis.set_title(f"where the gaps are: {self.filled.sum()} cells filled", fontsize=10, loc="left")
        self.time_axis(axis, labelled=True)

    def longest_gap(self, column: int) -> slice:
        edges = np.flatnonzero(np.diff(self.filled[:, column], prepend=False, append=False)).reshape(-1, 2)
        start, end = edges[np.diff(edges).argmax()] if edges.size else (0, 0)
        margin = max(end - start, (_CLOSE_UP - (end - start)) // 2)
        return slice(max(start - margin, 0), end + margin)

    def plot(self, axis: Axes, column: int, part: slice) -> None:
        rows = np.arange(len(self.x))[part]
        rows = rows[(self.observed | self.filled | self.left)[rows, column]]
        breaks = np.diff(self.x[rows], prepend=np.nan) > _BREAK * usual_step(self.x[rows])
        rows = np.insert(rows, np.flatnonzero(breaks), -1)  # a row of NaN
        x = self._on_axis(np.where(rows < 0, np.nan, self.x[rows]))
        observed, filled = (cells[rows, column] & (rows >= 0) for cells in (self.observed, self.filled))
        joined = filled | (self.ordered & (np.r_[filled[1:], False] | np.r_[False, filled[:-1]]))

        def draw(values: Array, shown: Array, **style: Any) -> None:
            line = np.where(shown, values[rows, column], np.nan)
            kept = _outline(line)
            axis.plot(x[kept], line[kept], **style)

        dots = {"linestyle": "none", "marker": ".", "markersize": 4 if rows.size <= _LEGIBLE else 1.5}
        draw(self.estimate, observed, color=_READ, **({"linewidth": 0.9} if self.ordered else dots))
        if self.lower is not None and self.upper is not None:
            kept = np.flatnonzero(filled)[:: 1 + filled.sum() // _MOST_POINTS]
            low, high = self.lower[rows, column], self.upper[rows, column]
            if self.ordered and rows.size <= _MOST_POINTS:
                axis.fill_between(x, low, high, where=joined.tolist(), color=_FILLED, alpha=0.25, linewidth=0)
            else:
                axis.vlines(x[kept], low[kept], high[kept], color=_FILLED, alpha=0.25, linewidth=1)
        if self.truth is not None:
            draw(self.truth, filled, color=_TRUE, **dots)
        if self.ordered:
            draw(self.estimate, joined, color=_FILLED, linewidth=1.1)
        draw(self.estimate, filled, color=_FILLED, **dots)
        axis.grid(alpha=0.25)
        axis.ticklabel_format(axis="y", useOffset=False)

    def legend(self) -> list[Any]:
        keys: list[Any] = [
            Line2D([], [], color=_READ, label="read"),
            Line2D([], [], color=_FILLED, marker=".", label="filled"),
        ]
        if self.lower is not None:
            keys.append(Patch(color=_FILLED, alpha=0.25, label=f"{self.level:.0%} interval"))
        if self.truth is not None:
            keys.append(Line2D([], [], color=_TRUE, marker=".", linestyle="none", label="truth"))
        if self.left.any():
            keys.append(Patch(color=_EMPTY, label="left empty"))
        return keys


def draw_lines(folder: Path, inputs: RunInput, result: Result) -> dict[str, Box]:
    """Draws a table's comparison.png, and returns the boxes of its overview and its plots.

    The columns with the most filled cells are plotted. In a long table, each also gets a close-up of its longest gap.
    """
    lines = Lines(inputs, result)
    counts = lines.filled.sum(axis=0)
    columns = sorted(np.argsort(-counts, kind="stable")[: np.clip(np.count_nonzero(counts), 1, _MOST_PLOTS)].tolist())
    close_ups = lines.ordered and len(lines.x) > _LEGIBLE
    heights = [0.7 + 0.14 * min(len(lines.names), _MOST_LABELS), *[_PLOT_HEIGHT] * len(columns)]
    figure = Figure(figsize=(_WIDTH, sum(heights) + 0.6), dpi=_DPI, layout="constrained")
    grid = figure.add_gridspec(
        len(heights), 2 if close_ups else 1, height_ratios=heights, width_ratios=[2, 1][: 1 + close_ups]
    )
    overview = figure.add_subplot(grid[0, 0])
    lines.overview(overview)
    for row, column in enumerate(columns, 1):
        axis, name = figure.add_subplot(grid[row, 0]), lines.names[column]
        lines.plot(axis, column, slice(None))
        axis.set_xlim(overview.get_xlim())
        lines.time_axis(axis, labelled=row == len(columns))
        error = "" if lines.errors.get(name) is None else f", to about {lines.errors[name]:.3g} RMS"
        axis.set_title(f"{_label(name)}: {counts[column]} filled{error}", fontsize=10, loc="left")
        if close_ups:
            axis = figure.add_subplot(grid[row, 1])
            lines.plot(axis, column, lines.longest_gap(column))
            lines.time_axis(axis, labelled=True)
            axis.set_title("its longest gap", fontsize=9, loc="left")
    figure.legend(handles=lines.legend(), loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    with warnings.catch_warnings(action="ignore"):  # Matplotlib warns of letters that the font lacks
        FigureCanvasAgg(figure).print_png(folder / "comparison.png")
        below = overview.get_tightbbox()
    width, height = (round(_DPI * inches) for inches in figure.get_size_inches())
    border = height - round(below.y0 if below else 0)
    return {"observed": (0, 0, width, border), "recovered": (0, border, width, height)}
