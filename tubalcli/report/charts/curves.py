"""Line charts of metrics against the sampling rate or a parameter, and bar charts of a metric on each dataset."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from tubalcli.report.charts.brief import Brief, Drawing, some_rates
from tubalcli.report.charts.canvas import PAGE, Looks, add_legend, fit_parameter_scale, fit_scale, panels
from tubalcli.report.labels import joined, phrase
from tubalcli.report.lettering import lettered, plain
from tubalcli.report.rows import Row, circumstances, count_datasets, grouped, is_whole, rate_fact, statistic
from tubalcli.report.words import titled

_MOST_BARS = 40  # datasets in one chart
_BARS_IN_A_COLUMN = 24
_MOST_DATASET_LINES = 10
_MOST_PANELS = 12  # one for each sampling rate
_SHARED_PARAMETERS = ("sigma", "max_iter", "holdout", "interval")


class Plot(NamedTuple):
    title: str
    measure: str
    lines: dict[str, list[Row]]


def _has_values(rows: Sequence[Row], measure: str) -> bool:
    return any((value := row.values[measure]) is not None and isfinite(value) for row in rows)


def _mean(rows: Sequence[Row], measure: str) -> tuple[float, float]:
    """Returns the mean and its deviation. A missing or infinite mean becomes NaN, which leaves a gap in a chart."""
    found = statistic(rows, measure)
    return (found.mean, found.deviation or 0) if found and isfinite(found.mean) else (np.nan, 0)


def _against(plots: Sequence[Plot], x: Callable[[Row], float], x_name: str, look: Callable[[Row], Any]) -> Figure:
    (figure, axes), handles = panels(len(plots)), {}
    for axis, (title, measure, lines) in zip(axes, plots, strict=True):
        places, heights = list[float](), list[float]()
        for name, line in lines.items():
            at, means, deviations = np.transpose(
                [(at, *_mean(c, measure)) for at, c in sorted(grouped(line, x).items())]
            )
            drawn = axis.errorbar(at, means, deviations if deviations.any() else None, capsize=1.5, **look(line[0]))
            handles[name] = drawn.lines[0]
            places, heights = [*places, *at], [*heights, *means[~np.isnan(means)]]
        axis.set(title=title, xlabel=lettered(x_name), ylabel=plain(line[0].axis_label(measure)))
        fit_parameter_scale(axis, places)
        fit_scale(axis, "y", heights)
    return add_legend(figure, handles)


def caution(rows: Sequence[Row], *, datasets: int) -> str:
    """Returns a warning if some point lacks runs or does not average `datasets` datasets, and otherwise no text."""
    points = grouped(rows, lambda row: (row.label, row.rate, row.dataset if datasets == 1 else None)).values()
    return "" if all(is_whole(point, datasets) for point in points) else "Some points lack runs or datasets"


def against_rate(brief: Brief) -> Iterator[Drawing]:
    for group in grouped((row for row in brief.rows if row.rate), lambda row: row.setting).values():
        measures = [name for name in brief.measures(group) if _has_values(group, name)]
        if len({row.rate for row in group}) > 1 and measures:
            yield _rate_chart(
                group, measures, brief.looks, titled("Results against the sampling rate", circumstances(group))
            )


def _rate_chart(rows: Sequence[Row], measures: Sequence[str], looks: Looks, title: str) -> Drawing:
    """Returns a chart with a line for each method, or for each dataset if one method ran on a few datasets."""
    by_dataset = len({row.label for row in rows}) == 1 and 1 < count_datasets(rows) <= _MOST_DATASET_LINES

    def name(row: Row) -> str:
        return row.dataset if by_dataset else row.label

    own = Looks(map(name, rows)) if by_dataset else looks
    plots = [Plot("", measure, grouped(rows, name)) for measure in measures]
    draw = partial(_against, plots, lambda row: row.rate or 0, "sampling rate", lambda row: own.line(name(row)))
    return Drawing(title, draw, caution(rows, datasets=1 if by_dataset else count_datasets(rows)))


def against_parameter(brief: Brief) -> Iterator[Drawing]:
    for group in grouped(brief.rows, lambda row: row.setting).values():
        swept = dict.fromkeys(key for row in group for key in row.swept)
        for key in [brief.layout.across] if brief.layout.across else swept:
            rows = (row for row in group if type(row.swept.get(key)) in (int, float))
            for alike in grouped(rows, partial(_meaning, key)).values():
                yield from _parameter_chart(alike, key, brief)


def _meaning(key: str, row: Row) -> object:
    """Returns a grouping key that is equal for runs in which the parameter `key` means the same.

    One method's λ is not another's, so they share no axis. The built-in methods do share `_SHARED_PARAMETERS`.
    """
    run = row.progress.cell.run
    return None if key in _SHARED_PARAMETERS and not run.is_own else run.method


def _parameter_chart(rows: Sequence[Row], key: str, brief: Brief) -> Iterator[Drawing]:
    """Yields a chart against the parameter `key`, if it varies.

    With one sampling rate, each measure gets a panel. With several, each rate does.
    """
    measures = [name for name in brief.measures(rows) if _has_values(rows, name)]
    if len({row.swept[key] for row in rows}) < 2 or not measures:
        return
    rates = sorted(grouped(rows, lambda row: row.rate or 0).values(), key=lambda part: part[0].rate or 0)
    some, fewer = some_rates(rates, _MOST_PANELS)
    plots = [
        Plot(rate_fact(part[0].rate) * (len(rates) > 1), measure, grouped(part, lambda row: row.label_without([key])))
        for measure in (measures if brief.layout.metrics or len(rates) == 1 else measures[:1])
        for part in some
    ]
    name, rate = rows[0].axis_title(key), rate_fact(rows[0].rate) * (len(rates) == 1)
    draw = partial(_against, plots, lambda row: row.swept[key], name, lambda row: brief.looks.line(row.label))
    title = titled(phrase("Results against {}", name), circumstances(rows), rate)
    yield Drawing(title, draw, joined(". ", [caution(rows, datasets=count_datasets(rows)), fewer]))


def dataset_bars(brief: Brief) -> Iterator[Drawing]:
    measure = brief.layout.metrics[0] if brief.layout.metrics else "psnr"
    rows = (row for row in brief.rows if brief.is_asked_for or not row.progress.cell.run.source.is_synthetic)
    groups = grouped((row for row in rows if row.values[measure] is not None), lambda row: (row.setting, row.rate))
    several = [group for group in groups.values() if count_datasets(group) > 1]
    for group in several[: None if brief.is_asked_for else brief.options.examples]:
        first = f", the first {_MOST_BARS}" if count_datasets(group) > _MOST_BARS else ""
        title = titled(
            f"{group[0].title_of(measure)} on each dataset{first}", circumstances(group), rate_fact(group[0].rate)
        )
        planned = [row for row in brief.rows if (row.setting, row.rate) == (group[0].setting, group[0].rate)]
        yield Drawing(title, partial(_bars, group, measure, brief.looks), caution(planned, datasets=1))


def _bars(rows: Sequence[Row], measure: str, looks: Looks) -> Figure:
    methods, datasets = grouped(rows, lambda row: row.label), list(grouped(rows, lambda row: row.dataset))[:_MOST_BARS]
    (figure, (axis,)), handles, width = panels(1), {}, 0.8 / len(methods)
    if len(datasets) * len(methods) > _BARS_IN_A_COLUMN:
        figure.set_figwidth(PAGE)
    for index, (label, line) in enumerate(methods.items()):
        cells = grouped(line, lambda row: row.dataset)
        heights = [_mean(cells.get(name, []), measure)[0] for name in datasets]
        places = np.arange(len(datasets)) + (index - (len(methods) - 1) / 2) * width
        handles[label] = axis.bar(places, heights, width, **looks.bar(label))
    axis.set_xticks(
        range(len(datasets)), list(map(lettered, datasets)), rotation=25, ha="right", rotation_mode="anchor"
    )
    axis.set_ylabel(plain(rows[0].axis_label(measure)))
    return add_legend(figure, handles)
