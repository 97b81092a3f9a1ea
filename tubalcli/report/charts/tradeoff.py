"""Quality against time: a point for each method, and a line through those that no other beats in both."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import isfinite

from matplotlib.figure import Figure

from tubalcli.report.charts.brief import Brief, Drawing, some_rates
from tubalcli.report.charts.canvas import Looks, add_legend, fit_scale, panels
from tubalcli.report.labels import joined, phrase
from tubalcli.report.lettering import plain
from tubalcli.report.measures import TITLES
from tubalcli.report.rows import (
    Row,
    circumstances,
    count_datasets,
    devices_of,
    grouped,
    is_whole,
    rate_fact,
    statistic,
)
from tubalcli.report.words import listed, titled

_MOST_RATES = 6

Point = tuple[float, float]  # seconds, quality


def _points(rows: Sequence[Row], measure: str) -> dict[str, Point]:
    """Returns the mean time and quality of each method that finished every run on every dataset."""
    found, datasets = {}, count_datasets(rows)
    for label, line in grouped(rows, lambda row: row.label).items():
        time, quality = statistic(line, "seconds"), statistic(line, measure)
        if time and quality and isfinite(quality.mean) and is_whole(line, datasets):
            found[label] = (time.mean, quality.mean)
    return found


def unbeaten(points: Sequence[Point], *, lower_is_better: bool) -> list[Point]:
    sign, front = -1 if lower_is_better else 1, list[Point]()
    for point in sorted(points):
        if not front or sign * point[1] > sign * front[-1][1]:
            front.append(point)
    return front


def _draw(by_rate: dict[float | None, dict[str, Point]], row: Row, measure: str, looks: Looks) -> Figure:
    (figure, axes), handles = panels(len(by_rate)), {}
    for axis, (rate, points) in zip(axes, by_rate.items(), strict=True):
        front = unbeaten(list(points.values()), lower_is_better=row.lower_is_better(measure))
        axis.plot(*zip(*front, strict=True), color="0.7", drawstyle="steps-post")
        for label, point in points.items():
            (handles[label],) = axis.plot(*point, **looks.line(label))
            handles[label].set(linestyle="", markersize=5)
        axis.set(title=rate_fact(rate), xlabel=TITLES["seconds"], ylabel=plain(row.axis_label(measure)))
        fit_scale(axis, "x", [time for time, _ in points.values()])
        if axis.get_xscale() == "linear":
            axis.set_xlim(left=0)
        fit_scale(axis, "y", [quality for _, quality in points.values()])
    return add_legend(figure, handles)


def _remark(rows: Sequence[Row]) -> str:
    devices, unfinished = devices_of(rows), dict.fromkeys(row.label for row in rows if row.progress.status != "done")
    mixed = f"The times are from different devices: {', '.join(devices)}" if len(devices) > 1 else ""
    return joined(
        ". ", [mixed, phrase("{}: left out where runs are lacking", listed([*unfinished])) if unfinished else ""]
    )


def against_time(brief: Brief) -> Iterator[Drawing]:
    for group in grouped(brief.rows, lambda row: row.setting).values():
        has_rivals = brief.is_asked_for or len({row.label_without(row.swept) for row in group}) > 1
        if has_rivals and (measure := brief.leading(group)):
            by_rate = {rate: _points(part, measure) for rate, part in grouped(group, lambda row: row.rate).items()}
            rates = sorted((rate for rate, points in by_rate.items() if len(points) > 1), key=lambda rate: rate or 0)
            if rates:
                some, fewer = some_rates(rates, _MOST_RATES)
                shown, remark = {rate: by_rate[rate] for rate in some}, joined(". ", [_remark(group), fewer])
                title = titled("Quality against time", circumstances(group))
                yield Drawing(title, partial(_draw, shown, group[0], measure, brief.looks), remark)
