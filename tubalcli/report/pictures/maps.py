"""A field's comparison picture: maps with north up, one colour scale with its unit, and the land left empty."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tubalcli.base.arrays import Array
from tubalcli.base.roles import axes_of
from tubalcli.formats.maps import Coordinate, Map
from tubalcli.problem.result import Result
from tubalcli.report.lettering import drawable, plain
from tubalcli.report.pictures.sheet import GAP, Box, animate, animated_frames, resized
from tubalcli.run.inputs import RunInput

_GAP = (GAP[0] / 255, GAP[1] / 255, GAP[2] / 255)
_LAND = (0.8, 0.78, 0.73)  # red, green and blue
_ROWS = 3  # frames in the picture
_FRAME_TIME = 300  # milliseconds, in the animation
_MOST_PIXELS = 900  # the most pixels along a side; a larger map is subsampled
_PREVIEW = 360  # the width of a map in the animation, in pixels
_PANEL_PIXELS = 390  # the width of a panel, in pixels
_WIDTH = 8.4  # the width of all panels together, in inches, at which their text stays legible when scaled to a page


class Layer(NamedTuple):
    name: str
    frames: Array  # frames x north x east, with NaN in the gaps
    shades: ScalarMappable
    label: str


def _plain_map(inputs: RunInput) -> Map:
    """Returns coordinates for an array that has none, so that its first row is drawn at the top."""
    (rows, columns), shape = axes_of(inputs.roles, "space"), inputs.problem.shape
    return Map(
        Coordinate(rows, -np.arange(shape[rows]), "row"), Coordinate(columns, np.arange(shape[columns]), "column")
    )


def _shades(frames: Array, name: str, *, from_zero: bool) -> ScalarMappable:
    values = frames[np.isfinite(frames)]
    low, high = np.percentile(values[:: 1 + values.size // 100_003], [0.5, 99.5]) if values.size else (0, 1)
    low = 0 if from_zero else low
    return ScalarMappable(Normalize(low, high if high > low else low + 1), colormaps[name])


class Maps:
    def __init__(self, inputs: RunInput, result: Result) -> None:
        self._map = place = inputs.loaded.data.map or _plain_map(inputs)
        problem, axes = inputs.problem, (place.north.axis, place.east.axis)
        self._others = [axis for axis in range(len(problem.shape)) if axis not in axes]
        self._counts = [problem.shape[axis] for axis in self._others]
        every = 1 + (max(place.north.values.size, place.east.values.size) - 1) // _MOST_PIXELS
        self._rows, self._columns = (np.argsort(each.values)[::every] for each in (place.north, place.east))

        def framed(array: Array) -> Array:
            planes = array.take(self._rows, axes[0]).take(self._columns, axes[1]).transpose(*self._others, *axes)
            return planes.reshape(-1, *planes.shape[-2:])

        def physical(array: Array) -> Array:
            return framed(array) * place.scale + place.offset

        self._land = framed(np.zeros(problem.shape, bool) if problem.empty is None else problem.empty)
        observed, estimate = framed(problem.observed), physical(result.estimate)
        self.gaps = (~observed & ~self._land).sum(axis=(1, 2))
        shades = _shades(estimate, "viridis", from_zero=False)
        shown = {"observed": np.where(observed, physical(inputs.given), np.nan), "recovered": estimate}
        sizes = {}
        if inputs.truth is not None:
            shown = {"truth": physical(inputs.truth), **shown}
            if place.palette is None:
                sizes["error"] = np.abs(estimate - shown["truth"])
        if result.lower is not None and result.upper is not None:
            sizes["width"] = framed(result.upper - result.lower) * abs(place.scale)
        self.layers = [Layer(name, frames, shades, place.quantity) for name, frames in shown.items()]
        for name, frames in sizes.items():
            label = "interval's width" if name == "width" else name
            self.layers.append(Layer(name, frames, _shades(frames[~observed], "magma", from_zero=True), label))

    @property
    def aspect(self) -> float:
        """The aspect ratio of the axes, which allows for a degree of longitude being shorter away from the equator."""
        return 1 / max(np.cos(np.radians(self._map.north.values.mean())), 0.2) if self._map.in_degrees else 1.0

    @property
    def height(self) -> float:
        """The height of a map divided by its width, limited to between 0.25 and 1.6."""
        spans = [np.ptp(each.values) or 1 for each in (self._map.north, self._map.east)]
        return float(np.clip(self.aspect * spans[0] / spans[1], 0.25, 1.6))

    def title(self, frame: int) -> str:
        places = zip(self._others, np.unravel_index(frame, self._counts or [1]), self._counts, strict=False)
        names = self._map.frames
        return ", ".join(
            names[axis][int(at)] if axis in names else f"frame {at}" for axis, at, count in places if count > 1
        )

    def colours(self, layer: Layer, frame: int) -> Array:
        values = layer.frames[frame]
        if self._map.palette is None:
            colours = layer.shades.to_rgba(np.nan_to_num(values))[..., :3]
        else:
            table = np.array(
                [self._map.palette.get(index, (0, 0, 0))[:3] for index in range(max(self._map.palette) + 1)]
            )
            colours = table[np.nan_to_num(values).astype(int).clip(0, len(table) - 1)] / 255
        colours[np.isnan(values)], colours[self._land[frame]] = _GAP, _LAND
        return np.asarray(colours)

    def draw(self, axis: Axes, layer: Layer, frame: int) -> None:
        north, east = self._map.north.values[self._rows], self._map.east.values[self._columns]
        axis.pcolormesh(east, north, self.colours(layer, frame), shading="nearest")
        axis.set_aspect(self.aspect if 0.25 < self.height < 1.6 else "auto")
        axis.ticklabel_format(useOffset=False, style="plain")
        axis.locator_params(nbins=4)
        axis.tick_params(labelsize=8)
        if self._map.north.label == "row":
            axis.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
        axis.set_xlabel(plain(self._map.east.label), fontsize=8)
        axis.set_ylabel(plain(self._map.north.label), fontsize=8)
        axis.label_outer()

    def finish(self, figure: Figure, axes: Any) -> None:
        """Adds a bar for each colour scale, and a legend for the colours of gaps and of cells that are kept empty."""
        for shades in dict.fromkeys(layer.shades for layer in self.layers) if self._map.palette is None else ():
            columns = [index for index, layer in enumerate(self.layers) if layer.shades is shades]
            bar = figure.colorbar(
                shades, ax=axes[:, columns], location="bottom", aspect=20 * len(columns), pad=0.02, shrink=0.8
            )
            bar.set_label(plain(self.layers[columns[0]].label), fontsize=9)
            bar.ax.tick_params(labelsize=8)
            bar.ax.ticklabel_format(useOffset=False)
        keys = {"gap": _GAP, "kept empty": _LAND} if self._land.any() else {"gap": _GAP}
        handles = [
            Patch(facecolor=colour, edgecolor="black", linewidth=0.5, label=name) for name, colour in keys.items()
        ]
        figure.legend(handles=handles, loc="outside upper right", ncols=2, frameon=False, fontsize=9)


def _preview(maps: Maps, frame: int) -> list[tuple[str, Array]]:
    size = (_PREVIEW, round(_PREVIEW * maps.height))
    pictures = {layer.name: (255 * maps.colours(layer, frame)[::-1]).astype(np.uint8) for layer in maps.layers[:3]}
    title = drawable(maps.title(frame))
    return [(f"{name}, {title}", resized(picture, size)) for name, picture in pictures.items()]


def draw_maps(folder: Path, inputs: RunInput, result: Result) -> dict[str, Box]:
    """Draws a field's comparison.png, and returns the box of each panel in its middle row.

    It shows a few frames, spread evenly over those that have gaps. A field of more than three frames also gets
    preview.gif.
    """
    maps = Maps(inputs, result)
    frames = np.flatnonzero(maps.gaps) if maps.gaps.any() else np.arange(maps.gaps.size)
    chosen = sorted({int(frames[frames.size * (2 * row + 1) // (2 * _ROWS)]) for row in range(_ROWS)})
    panel = _WIDTH / max(len(maps.layers), 3)
    size = (panel * len(maps.layers) + 0.7, (panel * maps.height + 0.3) * len(chosen) + 1.15)
    figure = Figure(figsize=size, dpi=round(_PANEL_PIXELS / panel), layout="constrained")
    axes = figure.subplots(len(chosen), len(maps.layers), squeeze=False)
    for row, frame in zip(axes, chosen, strict=True):
        for axis, layer in zip(row, maps.layers, strict=True):
            maps.draw(axis, layer, frame)
            name = layer.label if layer.name == "width" else layer.name
            axis.set_title(plain(", ".join(filter(None, [name, maps.title(frame)]))), fontsize=10)
    maps.finish(figure, axes)
    with warnings.catch_warnings(action="ignore"):  # Matplotlib warns of letters that the font lacks
        FigureCanvasAgg(figure).print_png(folder / "comparison.png")
    if maps.gaps.size > _ROWS:
        animate(
            (_preview(maps, frame) for frame in animated_frames(maps.gaps.size)), folder / "preview.gif", _FRAME_TIME
        )
    top, boxes = round(figure.bbox.height), (axis.bbox for axis in axes[len(chosen) // 2])
    return {
        layer.name: (
            round(box.x0),
            top - round(box.y1),
            round(box.x0) + int(box.width),
            top - round(box.y1) + int(box.height),
        )
        for layer, box in zip(maps.layers, boxes, strict=True)
    }
