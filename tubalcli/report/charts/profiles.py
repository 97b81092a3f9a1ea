"""Plots along the last axis: the PSNR of each band or frame, and the spectrum of a pixel."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tubalcli.base.arrays import Array
from tubalcli.base.planes import has_several_planes
from tubalcli.report.charts.brief import Brief, Drawing
from tubalcli.report.charts.canvas import Looks, add_legend, panels
from tubalcli.report.charts.examples import OBSERVED, TRUTH
from tubalcli.report.charts.gallery import is_shown
from tubalcli.report.charts.views import Planes, frame_word
from tubalcli.report.labels import joined
from tubalcli.report.lettering import lettered
from tubalcli.report.rows import Case, Row, circumstances, grouped, rate_fact
from tubalcli.report.stored import Absent, columns_of
from tubalcli.report.words import titled
from tubalcli.spec.layouts import View

_MOST_PANELS = 6  # in one figure
_MARKERS_ON_A_LINE = 8
_GIVEN_LOOKS: dict[str, dict[str, Any]] = {
    TRUTH: {"color": "black", "linewidth": 1.6, "zorder": 1.9},
    OBSERVED: {"color": "black", "linestyle": "none", "marker": "o", "markersize": 4.5, "markerfacecolor": "white"},
}


class Profile(NamedTuple):
    row: Row  # any one run of the profile's case
    place: str
    results: Mapping[str, Array]
    given: Mapping[str, Array]


def _draw(profiles: list[Profile], y_name: str, looks: Looks) -> Figure:
    (figure, axes), handles = panels(len(profiles)), {}
    for axis, (row, place, results, given) in zip(axes, profiles, strict=True):
        for number, (label, values) in enumerate(results.items()):
            every = 1 + values.size // _MARKERS_ON_A_LINE
            finite = np.where(np.isfinite(values), values, np.nan)
            (handles[label],) = axis.plot(finite, markevery=(number % every, every), **looks.line(label))
        for name, values in given.items():
            (handles[name + " " * (name in results)],) = axis.plot(values, **_GIVEN_LOOKS[name])
        title = joined(", ", [row.dataset, place, rate_fact(row.rate)])
        axis.set(title=lettered(title), xlabel=frame_word(row), ylabel=y_name)
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return add_legend(figure, handles)


def _drawings(
    brief: Brief, what: str, y_name: str, make: Callable[[Case, View], Profile], suits: Callable[[Row], bool]
) -> Iterator[Drawing]:
    profiles = []
    for case, view in brief.examples(suits):
        with brief.unless_absent(what, case):
            if not _has_frames(case.rows[0]):
                raise Absent("it is a single picture")
            profiles.append(make(case, view))
    for (_, word), group in grouped(profiles, lambda each: (each.row.setting, frame_word(each.row))).items():
        title = titled(f"{what[0].upper()}{what[1:]} by {word}", circumstances([each.row for each in group]))
        for first in range(0, len(group), _MOST_PANELS):
            yield Drawing(title, partial(_draw, group[first : first + _MOST_PANELS], y_name, brief.looks))


def _has_frames(row: Row) -> bool:
    return has_several_planes(row.progress.cell.shape)


def _psnrs(case: Case, view: View) -> Profile:
    found = columns_of(case.rows, "frames.csv")
    return Profile(case.rows[0], "", {label: columns["psnr"] for label, columns in found.items()}, {})


def psnr_by_band(brief: Brief) -> Iterator[Drawing]:
    def suits(row: Row) -> bool:
        is_pictorial = row.progress.record.get("data_kind", "picture") in ("picture", "cube")
        return is_shown(row) and _has_frames(row) and is_pictorial and row.values["psnr"] is not None

    return _drawings(brief, "PSNR", "PSNR (dB)", _psnrs, suits)


def _spectrum(case: Case, view: View) -> Profile:
    """Returns one pixel's value in each band or frame. For colour video, this is the mean of the channels."""
    planes = Planes(case)
    height, width = planes.given.shape[1:3]
    y, x = view.pixel or (height // 2, width // 2)
    if y >= height or x >= width:
        raise Absent(f"it has {height} rows and {width} columns, and ({y}, {x}) is asked for")

    def at_the_pixel(frames: Array) -> Array:
        return np.asarray(frames[:, y, x].mean(axis=1))

    given = {} if planes.inputs.truth is None else {TRUTH: at_the_pixel(planes.truth)}
    given[OBSERVED] = np.where(planes.observed[:, y, x].all(axis=1), at_the_pixel(planes.given), np.nan)
    results = {label: at_the_pixel(estimate) for label, estimate in planes.estimates.items()}
    return Profile(case.rows[0], f"pixel ({y}, {x})", results, given)


def spectra(brief: Brief) -> Iterator[Drawing]:
    def suits(row: Row) -> bool:
        return _has_frames(row) and (brief.is_asked_for or row.progress.record.get("data_kind") == "cube")

    return _drawings(brief, "pixel's value", "value", _spectrum, suits)
