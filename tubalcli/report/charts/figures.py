"""Draws every kind of figure that a sweep's runs allow, as PNG and PDF."""

import warnings
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from tubalcli.report.charts.curves import against_parameter, against_rate, convergence, dataset_bars
from tubalcli.report.charts.gallery import visual_grids
from tubalcli.report.charts.phase import phase_maps
from tubalcli.report.charts.tradeoff import against_time
from tubalcli.report.rows import Row
from tubalcli.spec.plan import ReportOptions

KINDS = ("rate", "parameter", "time", "phase", "datasets", "convergence", "visual")
_SAMPLES = ("datasets", "convergence", "visual")  # there is one of these for each case, so only the first are drawn


def draw_figures(rows: Sequence[Row], options: ReportOptions, folder: Path) -> list[tuple[str, Path]]:
    """The title and the PNG file of each."""
    charts = (
        against_rate(rows),
        against_parameter(rows),
        against_time(rows),
        phase_maps(rows, options),
        dataset_bars(rows),
        convergence(rows),
        visual_grids(rows, options),
    )
    folder.mkdir()
    drawn = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a label's missing glyph, or a log axis with no data
        for kind, found in zip(KINDS, charts, strict=True):
            for number, (title, draw) in enumerate(islice(found, options.examples if kind in _SAMPLES else None), 1):
                figure, path = draw(), folder / f"{kind}-{number}.png"
                figure.savefig(path, dpi=130)
                figure.set_layout_engine("none")  # the layout that is already worked out
                figure.savefig(path.with_suffix(".pdf"), dpi=200)
                drawn.append((title, path))
    return drawn
