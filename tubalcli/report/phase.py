"""Phase-transition maps: the share of successful seeds, by tubal rank and sampling rate."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps

from tubalcli.base.errors import shape_text
from tubalcli.report.canvas import Chart, panels, plain
from tubalcli.report.rows import Row, grouped
from tubalcli.spec.plan import ReportOptions


def _rank(row: Row) -> int:
    return int(row.progress.cell.run.source.path.rpartition(":")[2])


def success_map(rows: Sequence[Row], options: ReportOptions, ranks: list[int], rates: list[float]) -> np.ndarray:
    """NaN where no run has finished."""
    shares = np.full((len(ranks), len(rates)), np.nan)
    done = (row for row in rows if row.progress.status == "done")
    for (rank, rate), cell in grouped(done, lambda row: (_rank(row), row.rate or 0)).items():
        shares[ranks.index(rank), rates.index(rate)] = np.mean([options.succeeds(row.values) for row in cell])
    return shares


def _draw(rows: Sequence[Row], options: ReportOptions, ranks: list[int], rates: list[float]) -> Chart:
    methods = grouped(rows, lambda row: row.label)
    figure, axes = panels(len(methods))
    for axis, (label, line) in zip(axes, methods.items(), strict=True):
        colours = colormaps["gray"].with_extremes(bad="lightpink")
        shares = success_map(line, options, ranks, rates)
        image = axis.imshow(shares, colours, vmin=0, vmax=1, origin="lower", aspect="auto")
        for ticks, values, most in ((axis.set_xticks, rates, 6), (axis.set_yticks, ranks, 10)):
            every = -(-len(values) // most)
            ticks(range(0, len(values), every), [f"{value:g}" for value in values[::every]])
        axis.set(
            title=f"{plain(label)}: {np.nansum(shares):g} of {shares.size}", xlabel="sampling rate", ylabel="tubal rank"
        )
    figure.colorbar(image, ax=axes, shrink=0.8, label=f"share with {options.success}\n(pink: no finished run)")
    return figure


def phase_maps(rows: Sequence[Row], options: ReportOptions) -> Iterator[tuple[str, Callable[[], Chart]]]:
    synthetic = (row for row in rows if row.progress.cell.run.source.is_synthetic and row.rate)
    for (setting, shape), group in grouped(synthetic, lambda row: (row.setting, row.progress.cell.shape)).items():
        ranks, rates = sorted(set(map(_rank, group))), sorted({row.rate or 0 for row in group})
        if len(ranks) > 1 and len(rates) > 1:
            yield f"Phase transition on {shape_text(shape)} ({setting})", partial(_draw, group, options, ranks, rates)
