"""The visual comparison and the error maps: a row for each example, and a column for each method."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from textwrap import wrap
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.ndimage import uniform_filter

from tubalcli.base.arrays import Array
from tubalcli.report.charts.brief import Brief, Drawing
from tubalcli.report.charts.canvas import COLUMN, PAGE, SMALL
from tubalcli.report.charts.examples import Strip, error_strip, visual_strip
from tubalcli.report.labels import parts_of
from tubalcli.report.lettering import lettered
from tubalcli.report.rows import Case, Row, circumstances, grouped
from tubalcli.report.words import titled
from tubalcli.spec.layouts import View

_MOST_ACROSS = 9  # pictures in a row
_IN_A_COLUMN = 3  # pictures that fit across one column of a journal
_TALLEST = 8.0  # the greatest height of a figure, in inches; further examples go in another figure
_LINE = 0.125  # the height of a line of small text, in inches
_LETTER = 0.046  # the width of a character of small text, in inches
_GUTTER = 0.03  # the space between pictures, in inches
_DESCENT = 0.045  # the space between a name's baseline and the picture below, in inches
_BAR = 0.5  # the width of a colour bar with its numbers, in inches
_ASPECTS = (0.35, 1.6)  # the range of height / width; a picture outside it is stretched
_MOST_PIXELS = 1024  # the most pixels along a side; a larger picture is subsampled
_ZOOM = 0.2  # the side of the square to enlarge, as a share of the picture's shorter side
_INSET = 0.5  # the side of the enlarged inset, as a share of the picture's shorter side
_ZOOM_COLOUR = "#ffd60a"
_SHOWN_ERRORS = 99.5  # the percentile of the errors at which the colour scale ends


def _wrapped(text: str, inches: float) -> str:
    if any(latex for _, latex in parts_of(text)):
        return lettered(text)
    return "\n".join(map(lettered, wrap(text, max(int(inches / _LETTER), 1))))


def _lines(texts: Sequence[str]) -> float:
    """Returns the height of the tallest text, in inches."""
    return _LINE * max((text.count("\n") + 1 for text in texts if text), default=0)


class Sheet:
    """Lays out and draws the strips' pictures, with lengths in inches. A long strip takes several rows."""

    def __init__(self, strips: Sequence[Strip], spare: float = 0.0) -> None:
        names = list(dict.fromkeys(name for strip in strips for name in strip.panels))
        rows = -(-len(names) // min(_MOST_ACROSS, min(strip.most_across for strip in strips) or _MOST_ACROSS))
        across = -(-len(names) // rows)
        self._rows = [names[first : first + across] for first in range(0, len(names), across)]
        self.width = COLUMN if across <= _IN_A_COLUMN and not strips[0].most_across else PAGE
        self._left = 2 * _LINE + 2 * _GUTTER
        self._step = (self.width - self._left - spare) / across

    def _size(self, strip: Strip) -> tuple[float, float]:
        height, width = strip.first.shape[:2]
        aspect = height / width if strip.most_across else float(np.clip(height / width, *_ASPECTS))
        return self._step - _GUTTER, (self._step - _GUTTER) * aspect

    def _texts(self, strip: Strip, names: Sequence[str], *, is_first: bool) -> tuple[list[str], list[str]]:
        """Returns the names above one row of pictures, and the scores below it.

        If each strip takes a single row, only the first strip shows the names.
        """
        heads = [_wrapped(name, self._step) if is_first or self._rows[1:] else "" for name in names]
        return heads, [_wrapped(strip.panels[name].score, self._step) if name in strip.panels else "" for name in names]

    def height(self, strips: Sequence[Strip]) -> float:
        rows = ((strip, self._texts(strip, row, is_first=strip is strips[0])) for strip in strips for row in self._rows)
        return sum(self._size(strip)[1] + _lines(over) + _lines(under) + 2 * _GUTTER for strip, (over, under) in rows)

    def pages(self, strips: Sequence[Strip]) -> Iterator[list[Strip]]:
        page: list[Strip] = []
        for strip in strips:
            if page and self.height([*page, strip]) > _TALLEST:
                yield page
                page = []
            page.append(strip)
        yield page

    def draw(self, strips: Sequence[Strip], paint: Callable[[Axes, Strip, Array], None]) -> Figure:
        figure = Figure(figsize=(self.width, y := self.height(strips)))
        inches = figure.dpi_scale_trans
        write = partial(figure.text, transform=inches, fontsize=SMALL, ha="center", linespacing=1.1)
        for strip in strips:
            (width, height), middles = self._size(strip), []
            for names in self._rows:
                over, under = self._texts(strip, names, is_first=strip is strips[0])
                y -= _lines(over) + height + _GUTTER
                middles.append(y + height / 2)
                for column, name in enumerate(names):
                    x = self._left + column * self._step
                    write(x + width / 2, y + height + _DESCENT, over[column], va="baseline")
                    write(x + width / 2, y - _GUTTER, under[column], va="top")
                    if name in strip.panels and (image := strip.panels[name].image) is not None:
                        box = np.divide([x, y, width, height], np.tile(figure.get_size_inches(), 2))
                        axis = figure.add_axes(tuple(box))
                        axis.set_axis_off()
                        paint(axis, strip, image)
                y -= _lines(under) + _GUTTER
            title = "\n".join(map(lettered, filter(None, strip.title)))
            size = min(SMALL, SMALL * (height + _LINE) * len(middles) / (_LETTER * max(map(len, strip.title))))
            write(self._left / 2, float(np.mean(middles)), title, va="center", rotation=90, fontsize=size)
        return figure


class Square(NamedTuple):
    top: int
    left: int
    side: int


def _zoomed(strip: Strip) -> Square:
    """Returns the square to enlarge: the spec's, or else where the results differ most from the first panel."""
    (height, width), (*centre, share) = strip.first.shape[:2], (*(strip.zoom or ()), _ZOOM)[:3]
    side = min(max(4, round(share * min(height, width))), height, width)
    if centre:
        y, x = centre[0] * height, centre[1] * width
    else:
        differences = sum(np.abs(image.astype(float) - strip.first).sum(axis=2) for image in strip.results)
        y, x = map(
            float, np.unravel_index(uniform_filter(differences, side, mode="constant").argmax(), (height, width))
        )
    top, left = (int(np.clip(round(middle - side / 2), 0, n - side)) for middle, n in ((y, height), (x, width)))
    return Square(top, left, side)


def _show(axis: Axes, image: Array) -> None:
    height, width = image.shape[:2]
    every = -(-max(height, width) // _MOST_PIXELS)
    axis.imshow(image[::every, ::every].astype(np.uint8), extent=(0, width, height, 0), aspect="auto")


def _with_zoom(axis: Axes, image: Array, square: Square) -> None:
    (height, width), (top, left, side) = image.shape[:2], square
    axis.add_patch(Rectangle((left, top), side, side, fill=False, color=_ZOOM_COLOUR, linewidth=0.6))
    across, down = _INSET * min(width, height) / width, _INSET * min(width, height) / height
    # The inset goes in the corner farthest from the square.
    corner = (0 if 2 * left + side > width else 1 - across, 0 if 2 * top + side < height else 1 - down)
    inset = axis.inset_axes((corner[0], corner[1], across, down), xticks=[], yticks=[])
    inset.imshow(image[top : top + side, left : left + side].astype(np.uint8), interpolation="nearest", aspect="auto")
    inset.spines[:].set(color=_ZOOM_COLOUR, linewidth=0.7)


def _visual(sheet: Sheet, strips: Sequence[Strip]) -> Figure:
    squares = {id(strip): _zoomed(strip) for strip in strips if not strip.most_across}

    def paint(axis: Axes, strip: Strip, image: Array) -> None:
        _show(axis, image)
        if square := squares.get(id(strip)):
            _with_zoom(axis, image, square)

    return sheet.draw(strips, paint)


def _errors(sheet: Sheet, strips: Sequence[Strip], scale: ScalarMappable, name: str) -> Figure:
    figure = sheet.draw(strips, lambda axis, _, sizes: _show(axis, scale.to_rgba(sizes, bytes=True)[..., :3]))
    boxes = [axis.get_position() for axis in figure.axes]
    bottom, top = min(box.y0 for box in boxes), max(box.y1 for box in boxes)
    place = figure.add_axes((1 - (_BAR - _GUTTER) / sheet.width, bottom, 2 * _GUTTER / sheet.width, top - bottom))
    bar = figure.colorbar(scale, place, extend="max")
    bar.set_label(name, fontsize=SMALL, labelpad=2)
    bar.ax.tick_params(labelsize=SMALL - 1, pad=1)
    return figure


def is_shown(row: Row) -> bool:
    """Returns whether the run's data is worth showing as a picture. Synthetic data is not."""
    return not row.progress.cell.run.source.is_synthetic


def _strips(
    brief: Brief, what: str, make: Callable[[Brief, Case, View], Strip], suits: Callable[[Row], bool]
) -> list[list[Strip]]:
    """Makes the examples' strips, and groups them by figure. Strips with the same setting share a figure."""
    strips = []
    for case, view in brief.examples(suits):
        with brief.unless_absent(what, case):
            strips.append(make(brief, case, view))
    return list(grouped(strips, lambda strip: (strip.setting, strip.most_across)).values())


def _scores_remark(strips: Sequence[Strip]) -> str:
    names = dict.fromkeys(strip.row.title_of(measure) for strip in strips for measure in strip.measures)
    return f"Under each result is its {' / '.join(names)} on the whole dataset" if names else ""


def visual_comparisons(brief: Brief) -> Iterator[Drawing]:
    for strips in _strips(brief, "visual comparison", visual_strip, is_shown):
        sheet, title = Sheet(strips), titled("Visual comparison", circumstances([each.row for each in strips]))
        for page in sheet.pages(strips):
            yield Drawing(title, partial(_visual, sheet, page), _scores_remark(page))


def error_maps(brief: Brief) -> Iterator[Drawing]:
    """Yields error maps on a common colour scale.

    If the datasets' peak values differ, each error is divided by its dataset's peak.
    """

    def suits(row: Row) -> bool:
        return is_shown(row) and row.values["psnr"] is not None and not row.progress.record.get("columns")

    for strips in _strips(brief, "error maps", error_strip, suits):
        name = "absolute error"
        if len({strip.peak for strip in strips}) > 1:
            name, strips = "error / peak", [strip.over_its_peak() for strip in strips]
        sizes = np.concatenate([image[np.isfinite(image)] for strip in strips for image in strip.results])
        top = float(np.percentile(sizes, _SHOWN_ERRORS) or sizes.max()) if sizes.size else 0.0
        scale = ScalarMappable(Normalize(0, top or 1), colormaps["magma"].with_extremes(bad="white"))
        sheet, title = Sheet(strips, _BAR), titled("Error maps", circumstances([each.row for each in strips]))
        for page in sheet.pages(strips):
            yield Drawing(title, partial(_errors, sheet, page, scale, name), _scores_remark(page))
