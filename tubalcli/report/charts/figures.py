"""Draws the figures that a spec asks for, or else every kind that its runs allow, as PNG and PDF."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from matplotlib.text import Text

from tubalcli.report.charts.brief import Brief, Drawing
from tubalcli.report.charts.canvas import COLUMN, Looks, journal_style, save
from tubalcli.report.charts.convergence import convergence
from tubalcli.report.charts.curves import against_parameter, against_rate, dataset_bars
from tubalcli.report.charts.gallery import error_maps, visual_comparisons
from tubalcli.report.charts.grids import heat_maps, phase_maps
from tubalcli.report.charts.profiles import psnr_by_band, spectra
from tubalcli.report.charts.tradeoff import against_time
from tubalcli.report.labels import free_name, joined, worded
from tubalcli.report.rows import Row, chosen
from tubalcli.report.words import UNCLEANED, UNCLEANED_REMARK
from tubalcli.spec.layouts import FigureLayout, ReportOptions

KINDS: dict[str, Callable[[Brief], Iterator[Drawing]]] = {
    "visual": visual_comparisons,
    "errors": error_maps,
    "bands": psnr_by_band,
    "spectrum": spectra,
    "rate": against_rate,
    "datasets": dataset_bars,
    "time": against_time,
    "parameter": against_parameter,
    "heat": heat_maps,
    "phase": phase_maps,
    "convergence": convergence,
}


class Drawn(NamedTuple):
    name: str  # the figure's file name and label in the paper
    title: str
    remarks: str
    stem: Path  # the path of the PNG and the PDF, without the suffix
    is_wide: bool
    has_own_caption: bool  # whether the title is the spec's, which is printed as it was written


def _marked(rows: Sequence[Row]) -> list[Row]:
    """Returns the rows, with a mark on the label of each method that left the added noise in the observed entries."""
    uncleaned = {(row.setting, row.label) for row in rows if row.is_uncleaned}
    return [
        replace(row, label=joined("", [row.label, UNCLEANED])) if (row.setting, row.label) in uncleaned else row
        for row in rows
    ]


def draw_figures(rows: Sequence[Row], options: ReportOptions, folder: Path, notes: list[str]) -> list[Drawn]:
    """Draws the figures into `folder` and returns them. Appends to `notes` a message for each that cannot be drawn."""
    layouts = [FigureLayout(kind=kind) for kind in KINDS] if options.figures is None else options.figures
    rows = _marked(rows)
    looks, counts, drawn = Looks(row.label for row in rows), Counter[str](), list[Drawn]()
    folder.mkdir()
    with (
        journal_style(),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):  # Matplotlib warns of such things as a logarithmic axis with no data
        for layout in layouts:
            brief, noted = Brief(chosen(rows, layout.only), layout, options, looks, notes), len(notes)
            drawings = list(KINDS[layout.kind](brief))
            if brief.is_asked_for and not drawings and len(notes) == noted:
                notes.append(f"The finished runs allow no figure of the kind {layout.kind}, so it is left out")
            for number, (title, draw, remark) in enumerate(drawings, 1):
                counts[layout.kind] += 1
                figure, stem = draw(), folder / f"{layout.kind}-{counts[layout.kind]}"
                save(figure, stem)
                is_marked = any(UNCLEANED in text.get_text() for text in figure.findobj(Text))
                remarks = joined(". ", [remark, UNCLEANED_REMARK * is_marked])
                name = f"{layout.name}-{number}" if layout.name else stem.name
                name = free_name(name, (each.name for each in [*layouts, *drawn]))
                if layout.name and len(drawings) == 1:
                    name = layout.name
                caption = worded(layout.caption) if layout.caption else title
                drawn.append(Drawn(name, caption, remarks, stem, figure.get_figwidth() > COLUMN, bool(layout.caption)))
    return drawn
