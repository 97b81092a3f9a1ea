"""Phase maps, by tubal rank and sampling rate: the share of successful seeds, the error, and the time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize

from tubalcli.base.arrays import Array
from tubalcli.base.errors import shape_text
from tubalcli.report.charts.canvas import Chart, panels, plain
from tubalcli.report.rows import TITLES, Row, grouped
from tubalcli.spec.plan import ReportOptions

_LEAST = 1e-16  # on a logarithmic scale


def _rank(row: Row) -> int:
    return int(row.progress.cell.run.source.path.rpartition(":")[2])


def _means(rows: Sequence[Row], value: Callable[[Row], float | None], ranks: list[int], rates: list[float]) -> Array:
    """NaN where no run has finished."""
    means = np.full((len(ranks), len(rates)), np.nan)
    done = (row for row in rows if row.progress.status == "done" and value(row) is not None)
    for (rank, rate), cell in grouped(done, lambda row: (_rank(row), row.rate or 0)).items():
        means[ranks.index(rank), rates.index(rate)] = np.mean(np.array(list(map(value, cell)), float))
    return means


def success_map(rows: Sequence[Row], options: ReportOptions, ranks: list[int], rates: list[float]) -> Array:
    return _means(rows, lambda row: options.succeeds(row.values), ranks, rates)


def measure_map(rows: Sequence[Row], measure: str, ranks: list[int], rates: list[float]) -> Array:
    return _means(rows, lambda row: row.values[measure], ranks, rates)


def _draw(
    maps: dict[str, Array], ranks: list[int], rates: list[float], shades: str, norm: Normalize, name: str
) -> Chart:
    """All panels share one scale."""
    figure, axes = panels(len(maps))
    for axis, (title, values) in zip(axes, maps.items(), strict=True):
        colours = colormaps[shades].with_extremes(bad="lightpink")
        image = axis.imshow(values, colours, norm, origin="lower", aspect="auto")
        for ticks, places, most in ((axis.set_xticks, rates, 6), (axis.set_yticks, ranks, 10)):
            every = -(-len(places) // most)
            ticks(range(0, len(places), every), [f"{place:g}" for place in places[::every]])
        axis.set(title=plain(title), xlabel="sampling rate", ylabel="tubal rank")
    figure.colorbar(image, ax=axes, shrink=0.8, label=f"{name}\n(pink: no finished run)")
    return figure


def _successes(rows: Sequence[Row], options: ReportOptions, ranks: list[int], rates: list[float]) -> Chart:
    maps = {}
    for label, line in grouped(rows, lambda row: row.label).items():
        shares = success_map(line, options, ranks, rates)
        maps[f"{label}: {np.nansum(shares):g} of {shares.size}"] = shares
    return _draw(maps, ranks, rates, "gray", Normalize(0, 1), f"share with {options.success}")


def _sizes(rows: Sequence[Row], measure: str, ranks: list[int], rates: list[float]) -> Chart:
    methods = grouped(rows, lambda row: row.label)
    maps = {label: np.maximum(measure_map(line, measure, ranks, rates), _LEAST) for label, line in methods.items()}
    least, most = np.nanmin(list(maps.values())), np.nanmax(list(maps.values()))
    return _draw(maps, ranks, rates, "viridis", LogNorm(least, max(most, 2 * least)), TITLES[measure])


def phase_maps(rows: Sequence[Row], options: ReportOptions) -> Iterator[tuple[str, Callable[[], Chart]]]:
    synthetic = (row for row in rows if row.progress.cell.run.source.is_synthetic and row.rate)
    for (setting, shape), group in grouped(synthetic, lambda row: (row.setting, row.progress.cell.shape)).items():
        ranks, rates = sorted(set(map(_rank, group))), sorted({row.rate or 0 for row in group})
        if len(ranks) > 1 and len(rates) > 1:
            where = f"on {shape_text(shape)} ({setting})"
            yield f"Phase transition {where}", partial(_successes, group, options, ranks, rates)
            for name, measure in (("Error", options.error_measure), ("Time", "seconds")):
                if any(row.values[measure] is not None for row in group):
                    yield f"{name} {where}", partial(_sizes, group, measure, ranks, rates)
