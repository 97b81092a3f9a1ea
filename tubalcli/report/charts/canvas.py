"""What the figures share: their layout, their colours and their legend."""

from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Chart = Figure

_MARKERS = "osD^v<>PX*h"


def panels(count: int, width: float = 3.6, height: float = 3.0, across: int = 3) -> tuple[Figure, list[Axes]]:
    columns = min(count, across)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def style_of(index: int) -> dict[str, Any]:
    """Markers as well as colours, so that lines stay apart in grey print."""
    colour = colormaps["tab10"](index % 10)
    return {
        "color": colour,
        "marker": _MARKERS[index % 11],
        "markersize": 4,
        "linestyle": ("-", "--", ":")[index // 10 % 3],
    }


def plain(text: str) -> str:
    """Users' text, so that Matplotlib neither reads mathematics in it nor hides it from a legend."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def add_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    columns = max(1, int(figure.get_figwidth() // (0.7 + 0.075 * max(map(len, labels), default=0))))
    figure.set_figheight(figure.get_figheight() + 0.22 * (len(labels) // columns))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for axis in figure.axes:
        axis.grid(alpha=0.25)
        axis.set_axisbelow(True)
    return figure
