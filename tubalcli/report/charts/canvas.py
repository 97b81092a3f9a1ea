"""What all figures share: a journal's widths and fonts, each method's style, and the legend."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tubalcli.report.lettering import SERIF, lettered
from tubalcli.report.words import UNCLEANED

COLUMN = 3.5  # the width of one column of a two-column journal, in inches
PAGE = 7.16  # the width of both columns of a two-column journal, in inches
SMALL = 7  # the size of small text, in points
_LETTER = 0.052  # the width of a character in a legend, in inches
_LEGEND_KEY = 0.55  # the width of a legend entry without its text, in inches
_LEGEND_LINE = 0.16  # the height of a row of the legend, in inches
_PNG_DPI = 170
_WIDE_RANGE = 50  # a scale is logarithmic if its largest value is at least this many times its smallest
_SETTINGS = {
    "font.family": list(SERIF),
    "font.size": 8,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # publishers refuse Type 3
    **dict.fromkeys(("axes.titlesize", "axes.labelsize"), 8),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7.5),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width", "grid.linewidth"), 0.5),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.88",
    "hatch.linewidth": 0.4,
    "lines.linewidth": 1,
}
# The lengths of these four sequences are coprime, so a style recurs only after hundreds of methods. Neighbouring
# colours also differ in greyscale.
_COLOURS = ("#0b4f8a", "#e69f00", "#007a5a", "#e0709a", "#4a2377", "#56b4e9", "#b8380b", "#9aa832", "#444444")
_MARKERS = "os^Dv<>PX*h"
_DASHES = ("-", "--", "-.", ":")
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "oo")


@contextmanager
def journal_style() -> Iterator[None]:
    """Applies the journal style, ignoring the user's own Matplotlib settings."""
    with style.context(["default", _SETTINGS]):
        yield


class Looks:
    """Gives each label a colour, marker, dash pattern and hatching, which are the same in every figure."""

    def __init__(self, labels: Iterable[str]) -> None:
        looks = zip(cycle(_COLOURS), cycle(_MARKERS), cycle(_DASHES), cycle(_HATCHES))
        self._looks = dict(zip(dict.fromkeys(label.removesuffix(UNCLEANED) for label in labels), looks, strict=False))

    def line(self, label: str) -> dict[str, Any]:
        colour, marker, dashes, _ = self._looks[label.removesuffix(UNCLEANED)]
        return {"color": colour, "marker": marker, "markersize": 3.5, "linestyle": dashes}

    def bar(self, label: str) -> dict[str, Any]:
        colour, _, _, hatch = self._looks[label.removesuffix(UNCLEANED)]
        return {"facecolor": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}


def panels(count: int, height: float = 2.1, across: int = 3) -> tuple[Figure, list[Axes]]:
    """Returns a figure with `count` panels, spread evenly over rows of at most `across`.

    A single panel is as wide as a journal's column, and several side by side span the page.
    """
    rows = -(-count // across)
    columns = -(-count // rows)
    figure = Figure(figsize=(COLUMN if columns == 1 else PAGE, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def is_wide_range(values: Sequence[float]) -> bool:
    return bool(values) and min(values) > 0 and _WIDE_RANGE * min(values) <= max(values) < np.inf


def fit_scale(axis: Axes, which: str, values: Sequence[float]) -> None:
    if is_wide_range(values):
        axis.set(**{f"{which}scale": "log"})


def fit_parameter_scale(axis: Axes, values: Sequence[float]) -> None:
    """Makes the x-axis logarithmic if the values span a wide range, as weights such as 0, 0.01, 0.1 and 1 do.

    A zero is placed about one decade below the smallest positive value.
    """
    positive = [value for value in values if value > 0]
    if min(values) == 0 and is_wide_range(positive):
        axis.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(min(positive))), linscale=0.9)
        axis.autoscale_view()
    else:
        fit_scale(axis, "x", values)


def add_legend(figure: Figure, handles: Mapping[str, Any]) -> Figure:
    """Adds the legend below the panels, and turns on their grids."""
    most = max(1, int(figure.get_figwidth() // (_LEGEND_KEY + _LETTER * max(map(len, handles), default=0))))
    rows = max(1, -(-len(handles) // most))
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE * rows)
    # The leading space keeps Matplotlib from hiding a label that starts with an underscore.
    columns, labels = -(-len(handles) // rows) or 1, [" " + lettered(label) for label in handles]
    figure.legend(
        handles.values(),
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handletextpad=0.2,
        handlelength=2.6,
        columnspacing=1.2,
    )
    for axis in figure.axes:
        axis.grid()
    return figure


def save(figure: Figure, stem: Path) -> None:
    """Saves the figure as PNG and as PDF. The PDF embeds pictures without resampling them."""
    figure.savefig(stem.with_suffix(".png"), dpi=_PNG_DPI)
    figure.set_layout_engine("none")  # keeps the layout that was computed for the PNG
    for image in (image for axis in figure.axes for each in (axis, *axis.child_axes) for image in each.get_images()):
        image.set_interpolation("none")
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
