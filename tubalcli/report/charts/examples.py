"""Builds an example's pictures from its runs' arrays, or else cuts them out of the runs' comparison pictures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from PIL import Image

from tubalcli.base.arrays import Array
from tubalcli.base.planes import has_several_planes
from tubalcli.report.charts.brief import Brief
from tubalcli.report.charts.views import Planes, frame_word
from tubalcli.report.labels import joined, phrase
from tubalcli.report.measures import unit_of
from tubalcli.report.rows import Case, Row, Setting, rate_fact
from tubalcli.report.stored import Absent, panel_of
from tubalcli.report.tables.entries import Form
from tubalcli.spec.layouts import View

TRUTH = "Original"
OBSERVED = "Observed"
_PLOTS_ACROSS = 2  # panels in a row, when each plots a table's columns against time


class Panel(NamedTuple):
    image: Array | None  # None for a run that has not finished
    score: str = ""
    is_a_result: bool = True


@dataclass(frozen=True)
class Strip:
    """One example's pictures: a panel for each method, after any panels for the truth and the observed data."""

    title: tuple[str, str]
    setting: Setting
    row: Row  # any one run of the example's case
    panels: dict[str, Panel]
    measures: Sequence[str]  # the measures printed under each result
    zoom: tuple[float, ...] | None = None
    peak: float = 1.0
    most_across: int = 0  # the most panels in a row; set only for plots, which need room and have no detail to enlarge

    @property
    def first(self) -> Array:
        return next(panel.image for panel in self.panels.values() if panel.image is not None)

    @property
    def results(self) -> list[Array]:
        return [panel.image for panel in self.panels.values() if panel.is_a_result and panel.image is not None]

    def over_its_peak(self) -> Self:
        scaled = {
            name: p if p.image is None else p._replace(image=p.image / self.peak) for name, p in self.panels.items()
        }
        return replace(self, panels=scaled)


def _strip(brief: Brief, case: Case, place: str, given: dict[str, Array], results: dict[str, Array]) -> Strip:
    first, form = case.rows[0], Form(brief.options.digits, deviation=False, dagger=False)
    measures = brief.layout.metrics or list(filter(None, [brief.leading(case.rows)]))

    def score(row: Row) -> str:
        values = ((name, value) for name in measures if (value := row.values[name]) is not None)
        return " / ".join(form.number(name, value) + unit_of(name) for name, value in values)

    methods = {row.label: Panel(results[row.label], score(row)) for row in case.rows}
    methods |= {row.label: Panel(None, row.progress.status) for row in case.others}
    panels = {name + " " * (name in methods): Panel(image, is_a_result=False) for name, image in given.items()}
    panels |= {row.label: methods[row.label] for row in brief.rows if row.label in methods}
    title = (first.dataset, joined(", ", [place, rate_fact(first.rate)]))
    return Strip(title, first.setting, first, panels, measures)


def cut_from_pictures(case: Case) -> tuple[dict[str, Array], dict[str, Array]]:
    """Returns the truth and observed panels, and each method's result, cut from the runs' comparison pictures."""
    results, first = {row.label: panel_of(row, "recovered") for row in case.rows}, case.rows[0]
    names = {"truth": TRUTH, "observed": OBSERVED}
    given = {name: panel_of(first, key) for key, name in names.items() if key in first.progress.record["panels"]}
    if first.progress.record.get("columns"):
        return given, results
    size = results[first.label].shape[1::-1]  # maps differ by a pixel or two with their labels

    def alike(images: dict[str, Array]) -> dict[str, Array]:
        return {name: np.asarray(Image.fromarray(image).resize(size)) for name, image in images.items()}

    return alike(given), alike(results)


def visual_strip(brief: Brief, case: Case, view: View) -> Strip:
    first = case.rows[0]
    if first.progress.record.get("columns"):
        return replace(_strip(brief, case, "", {}, cut_from_pictures(case)[1]), most_across=_PLOTS_ACROSS)
    try:
        planes = Planes(case)
    except Absent as reason:
        given, results = cut_from_pictures(case)
        place = f"middle {frame_word(first)}" if has_several_planes(first.progress.cell.shape) else ""
        if view.frame is not None or view.bands:
            brief.notes.append(
                phrase("The frame or bands chosen for {} cannot be shown: {}", first.dataset, str(reason))
            )
    else:
        place, results = planes.place(view), {name: planes.picture(x, view) for name, x in planes.estimates.items()}
        given = {} if planes.inputs.truth is None else {TRUTH: planes.picture(planes.truth, view)}
        given[OBSERVED] = planes.picture(planes.given, view, planes.observed)
    return replace(_strip(brief, case, place, given, results), zoom=view.zoom)


def error_strip(brief: Brief, case: Case, view: View) -> Strip:
    """Returns a strip of each pixel's absolute error, averaged over channels. Estimates are clipped as for PSNR."""
    planes, row = Planes(case), case.rows[0]
    truth, bounds = planes.cut(planes.truth, view).astype(float), planes.inputs.loaded.bounds
    ends = bounds[:2] if bounds.firm and row.progress.cell.run.conventions.clip else (-np.inf, np.inf)
    sizes = {
        name: planes.unit * np.abs(np.clip(planes.cut(estimate, view), *ends) - truth).mean(axis=2)
        for name, estimate in planes.estimates.items()
    }
    peak = planes.unit * row.progress.record["conventions"]["peak_value"]
    return replace(_strip(brief, case, planes.place(view), {}, sizes), peak=peak)
