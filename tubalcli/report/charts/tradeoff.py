"""Quality against time: a point for each method, and a line through those that no other beats in both."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import isfinite, nan

from tubalcli.report.charts.canvas import Chart, add_legend, panels, plain, style_of
from tubalcli.report.charts.curves import fit_scale
from tubalcli.report.rows import (
    TITLES,
    Row,
    count_datasets,
    grouped,
    is_whole,
    leading_measure,
    lower_is_better,
    rate_text,
    statistic,
)

_MOST_RATES = 6

Point = tuple[float, float]  # seconds, quality


def _points(rows: Sequence[Row], measure: str) -> dict[str, Point]:
    """Of the methods that have every run and dataset."""
    found, datasets = {}, count_datasets(rows)
    for label, line in grouped(rows, lambda row: row.label).items():
        time, quality = statistic(line, "seconds"), statistic(line, measure)
        if time and quality and isfinite(quality.mean) and is_whole(line, datasets):
            found[label] = (time.mean, quality.mean)
    return found


def unbeaten(points: Sequence[Point], measure: str) -> list[Point]:
    sign, front = -1 if lower_is_better(measure) else 1, list[Point]()
    for point in sorted(points):
        if not front or sign * point[1] > sign * front[-1][1]:
            front.append(point)
    return front


def _draw(by_rate: dict[float | None, dict[str, Point]], measure: str) -> Chart:
    labels = list(dict.fromkeys(label for points in by_rate.values() for label in points))
    figure, axes = panels(len(by_rate), width=4.2 if len(by_rate) > 1 else 6.0, height=3.4)
    for axis, (rate, points) in zip(axes, by_rate.items(), strict=True):
        front = unbeaten(list(points.values()), measure)
        axis.plot(
            [time for time, _ in front],
            [quality for _, quality in front],
            color="0.7",
            linewidth=1,
            drawstyle="steps-post",
        )
        for index, label in enumerate(labels):
            style = style_of(index)
            style.update(linestyle="", markersize=7)
            axis.plot(*points.get(label, (nan, nan)), label=plain(label), **style)
        axis.set(title=rate_text(rate), xlabel=TITLES["seconds"], ylabel=TITLES[measure])
        fit_scale(axis, "x", [time for time, _ in points.values()])
        if axis.get_xscale() == "linear":
            axis.set_xlim(left=0)
        fit_scale(axis, "y", [quality for _, quality in points.values()])
    return add_legend(figure)


def against_time(rows: Sequence[Row]) -> Iterator[tuple[str, Callable[[], Chart]]]:
    for setting, group in grouped(rows, lambda row: row.setting).items():
        if measure := leading_measure(group):
            by_rate = {rate: _points(part, measure) for rate, part in grouped(group, lambda row: row.rate).items()}
            rates = sorted((rate for rate, points in by_rate.items() if len(points) > 1), key=lambda rate: rate or 0)
            if rates:
                shown = {rate: by_rate[rate] for rate in rates[:: -(-len(rates) // _MOST_RATES)]}
                yield f"Quality against time ({setting})", partial(_draw, shown, measure)
