"""Line and bar charts: metrics against the sampling rate or a parameter, datasets, and convergence."""

import csv
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import isfinite
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes

from tubalcli.report.charts.canvas import Chart, add_legend, panels, plain, style_of
from tubalcli.report.rows import (
    TITLES,
    Row,
    cases,
    count_datasets,
    grouped,
    is_whole,
    rate_text,
    shown_measures,
    statistic,
)

_MOST_BARS = 40  # datasets in one chart
_MOST_FIGURES = 4  # of a method's own, beside its error
_ALWAYS_KEPT = ("step", "seconds", "change", "rel_error")  # columns of a history


def _against(
    rows: Sequence[Row], x: Callable[[Row], float], series: Callable[[Row], str], x_name: str
) -> Callable[[], Chart] | None:
    measures = [name for name in shown_measures(rows) if any(isfinite(row.values[name] or np.nan) for row in rows)]
    if len({x(row) for row in rows}) < 2 or not measures:
        return None

    def draw() -> Chart:
        figure, axes = panels(len(measures))
        for axis, measure in zip(axes, measures, strict=True):
            for index, (name, line) in enumerate(grouped(rows, series).items()):
                found = [(at, statistic(cell, measure)) for at, cell in sorted(grouped(line, x).items())]
                points = [
                    (at, s.mean, s.deviation or 0) if s and isfinite(s.mean) else (at, np.nan, 0) for at, s in found
                ]
                places, means, deviations = np.transpose(points)
                axis.errorbar(places, means, deviations, label=plain(name), capsize=2, **style_of(index))
            axis.set(xlabel=x_name, ylabel=TITLES[measure])
            fit_scale(axis, "x", [x(row) for row in rows])
            fit_scale(axis, "y", [row.values[measure] or 0 for row in rows if row.values[measure] is not None])
        return add_legend(figure)

    return draw


def fit_scale(axis: Axes, which: str, values: list[float]) -> None:
    if values and min(values) > 0 and 50 * min(values) < max(values) < np.inf:
        axis.set(**{f"{which}scale": "log"})


def _caution(rows: Sequence[Row], *, datasets: int) -> str:
    """For the caption of a chart whose points should each be a mean over that many datasets."""
    points = grouped(rows, lambda row: (row.label, row.rate, row.dataset if datasets == 1 else None)).values()
    if all(is_whole(point, datasets) for point in points):
        return ""
    return ". Some points lack runs or datasets; the tables mark them"


def against_rate(rows: Sequence[Row]) -> Iterator[tuple[str, Callable[[], Chart]]]:
    for setting, group in grouped((row for row in rows if row.rate), lambda row: row.setting).items():
        # One method on a few datasets gets a line for each dataset.
        by_dataset = len({row.label for row in group}) == 1 and 1 < len({row.dataset for row in group}) <= 10
        if draw := _against(
            group, lambda row: row.rate or 0, attrgetter("dataset" if by_dataset else "label"), "sampling rate"
        ):
            caution = _caution(group, datasets=1 if by_dataset else count_datasets(group))
            yield f"Against the sampling rate ({setting}){caution}", draw


def against_parameter(rows: Sequence[Row]) -> Iterator[tuple[str, Callable[[], Chart]]]:
    for setting, group in grouped(rows, lambda row: row.setting).items():
        for key in dict.fromkeys(key for row in group for key in row.progress.cell.swept):
            if draw := _parameter_chart(group, key):
                yield f"Against {key} ({setting}){_caution(group, datasets=count_datasets(group))}", draw


def _parameter_chart(rows: Sequence[Row], key: str) -> Callable[[], Chart] | None:
    def series(row: Row) -> str:
        others = [f"{name}={value}" for name, value in row.progress.cell.swept.items() if name != key]
        return ", ".join([row.progress.cell.run.method, *others, rate_text(row.rate)])

    numeric = [row for row in rows if type(row.progress.cell.swept.get(key)) in (int, float)]
    return _against(numeric, lambda row: row.progress.cell.swept[key], series, key)


def dataset_bars(rows: Sequence[Row]) -> Iterator[tuple[str, Callable[[], Chart]]]:
    scored = (row for row in rows if row.values["psnr"] is not None and not row.progress.cell.run.source.is_synthetic)
    for (setting, rate), group in grouped(scored, lambda row: (row.setting, row.rate)).items():
        datasets = list(dict.fromkeys(row.dataset for row in group))
        if len(datasets) > 1:
            first = f", the first {_MOST_BARS}" if len(datasets) > _MOST_BARS else ""
            yield f"Each dataset{first} ({setting}, {rate_text(rate)})", partial(_bars, group, datasets[:_MOST_BARS])


def _bars(rows: Sequence[Row], datasets: list[str]) -> Chart:
    methods = grouped(rows, lambda row: row.label)
    figure, (axis,) = panels(1, width=min(16, max(6, 0.2 * len(datasets) * (len(methods) + 1))))
    for index, (label, line) in enumerate(methods.items()):
        cells = grouped(line, lambda row: row.dataset)
        stats = [statistic(cells.get(name, []), "psnr") for name in datasets]
        heights = [stat.mean if stat and isfinite(stat.mean) else np.nan for stat in stats]
        places = np.arange(len(datasets)) + (index - (len(methods) - 1) / 2) * 0.8 / len(methods)
        axis.bar(places, heights, 0.8 / len(methods), label=plain(label), color=style_of(index)["color"])
    axis.set_xticks(range(len(datasets)), list(map(plain, datasets)), rotation=30, ha="right")
    axis.set_ylabel("PSNR")
    return add_legend(figure)


def convergence(rows: Sequence[Row]) -> Iterator[tuple[str, Callable[[], Chart]]]:
    for title, case in cases(rows):
        if histories := {row.label: steps for row in case if (steps := _history(row))}:
            yield f"Convergence on {title}", partial(_descents, histories, _figures(case, histories))


def _figures(case: Sequence[Row], histories: dict[str, list[dict[str, str]]]) -> list[str]:
    """An objective, and whatever else users' own methods give."""
    names = [
        name
        for row in case
        for name in histories.get(row.label, [{}])[0]
        if name == "objective" or (row.progress.cell.run.code and name not in _ALWAYS_KEPT)
    ]
    return list(dict.fromkeys(names))[:_MOST_FIGURES]


def _descents(histories: dict[str, list[dict[str, str]]], figures: Sequence[str]) -> Chart:
    """The error against steps and seconds, and each of the `figures` against steps."""
    error = "rel_error" if all("rel_error" in steps[0] for steps in histories.values()) else "change"
    plots = [("step", error), ("seconds", error), *(("step", name) for name in figures)]
    figure, axes = panels(len(plots), width=4.5)
    for axis, (x, y) in zip(axes, plots, strict=True):
        values = []
        for index, (label, steps) in enumerate(histories.items()):
            if points := [(float(step[x]), float(step[y])) for step in steps if step.get(y)]:
                axis.plot(*np.transpose(points), label=plain(label), markevery=1 + len(points) // 5, **style_of(index))
                values += [value for _, value in points]
        axis.set(xlabel=x, ylabel=plain(TITLES.get(y, y)), yscale="log" if y == error else "linear")
        fit_scale(axis, "y", values)
    return add_legend(figure)


def _history(row: Row) -> list[dict[str, str]]:
    path = row.progress.folder / "history.csv"
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []
