"""The papers' table: methods against sampling rate, for each dataset and for their mean."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tubalcli.base.planes import has_several_planes
from tubalcli.metrics.conventions import metric_text
from tubalcli.report.rows import (
    TITLES,
    UNRANKED,
    Row,
    Setting,
    count_datasets,
    grouped,
    lower_is_better,
    rate_text,
    shown_measures,
    statistic,
    units_caution,
)
from tubalcli.report.significance import compare
from tubalcli.spec.published import Published, look_up
from tubalcli.sweep.progress import tally

TIED = "†"
LEGEND = (
    "Mean ± deviation over seeds, with the best in bold. [k/n] marks a mean of only k of n runs, "
    "which is never counted as the best. n/a: undefined for this data. "
    f"{TIED} marks what a paired test cannot tell from the best; times are not tested."
)
_RATES_IN_A_TABLE = 3  # more would not fit a laptop's width
_COLUMNS_IN_A_TABLE = 15  # likewise


class Entry(NamedTuple):
    text: str
    best: bool = False


@dataclass(frozen=True)
class Table:
    title: str
    headline: bool  # false for one dataset among several
    rates: list[str]
    measures: list[str]  # under each rate
    lines: list[tuple[str, list[Entry]]]
    conventions: str  # of its measures, in words


class Scope(NamedTuple):
    setting: Setting
    dataset: str
    headline: bool
    rows: list[Row]
    published: list[Published]

    def published_value(self, cell: Sequence[Row], measure: str) -> float | None:
        if not cell:
            return None
        return look_up(self.published, self.setting.block, cell[0].progress.cell.run.damage, cell[0].label, measure)


def scopes(rows: Sequence[Row], published: Sequence[Published]) -> Iterator[Scope]:
    """For each setting: all its datasets together, then each alone."""
    for setting, together in grouped(rows, lambda row: row.setting).items():
        datasets = grouped(together, lambda row: row.dataset)
        if len(datasets) > 1:
            yield Scope(
                setting,
                f"mean of {len(datasets)} datasets",
                True,
                together,
                [p for p in published if p.dataset is None],
            )
        for dataset, alone in datasets.items():
            only = len(datasets) == 1
            yield Scope(
                setting,
                dataset,
                only,
                alone,
                [p for p in published if p.dataset == dataset or (only and not p.dataset)],
            )


def conventions_text(rows: Sequence[Row], measures: Iterable[str]) -> str:
    kinds = dict.fromkeys(
        (row.progress.cell.run.conventions, has_several_planes(row.progress.cell.shape)) for row in rows
    )
    described = [conventions.described(several_planes=several) for conventions, several in kinds]
    words = {name: dict.fromkeys(each[name] for each in described if name in each) for name in measures}
    return "; ".join(f"{TITLES[name]}: {', or '.join(texts)}" for name, texts in words.items() if texts)


def _untested(rows: Sequence[Row]) -> str:
    """Or the lack of marks would read as a clear lead."""
    if len({row.label for row in rows}) < 2 or len({(row.dataset, row.seed) for row in rows}) > 1:
        return ""
    return ". With one dataset and one seed, no lead is tested"


def _notes(rows: Sequence[Row], measures: Sequence[str]) -> str:
    cautions = units_caution(measures) if count_datasets(rows) > 1 else []
    return ". ".join(filter(None, [conventions_text(rows, measures), *cautions])) + _untested(rows)


def _column(cells: list[list[Row]], measure: str, datasets: int) -> list[Entry]:
    """One measure at one rate, for each method. A spec's blocks can give a cell fewer than the table's `datasets`."""
    together = [row for rows in cells for row in rows]
    stats = [statistic(rows, measure) for rows in cells]
    counts = [sum(row.values[measure] is not None for row in rows) for rows in cells]
    contested = count_datasets(together)
    eligible = [n == len(rows) and count_datasets(rows) == contested for n, rows in zip(counts, cells, strict=True)]
    whole = [stat.mean for stat, can_win in zip(stats, eligible, strict=True) if stat and can_win]
    best = None
    if len(whole) > 1 and measure != "coverage":  # more coverage is no better than less
        best = metric_text(measure, (min if lower_is_better(measure) else max)(whole))
    standings = None if measure in UNRANKED else compare(together, measure)
    tied = standings.tied if standings else set()
    entries = []
    for stat, n, can_win, rows in zip(stats, counts, eligible, cells, strict=True):
        missing = [status for status, k in tally(row.progress for row in rows).items() if k and status != "done"]
        if stat is None:
            entries.append(Entry(missing[0] if missing else "n/a" if rows else ""))
            continue
        mean = metric_text(measure, stat.mean)
        spread = "" if stat.deviation is None else f" ± {metric_text(measure, stat.deviation, like=stat.mean)}"
        share = f" [{', '.join([f'{n}/{len(rows)}', *missing])}]" if n < len(rows) else ""
        if (fewer := count_datasets(rows)) < datasets:
            share += f" [{fewer} of {datasets} datasets]"
        is_best = mean == best and can_win
        mark = f" {TIED}" if rows[0].label in tied and not is_best else ""
        entries.append(Entry(mean + spread + share + mark, is_best))
    return entries


def build_tables(rows: Sequence[Row], published: Sequence[Published]) -> list[Table]:
    tables = []
    for scope in scopes(rows, published):
        cells = grouped(scope.rows, lambda row: (row.label, row.rate))
        labels = list(dict.fromkeys(label for label, _ in cells))
        rates = sorted({rate for _, rate in cells}, key=lambda rate: rate or 0)
        measures, datasets = shown_measures(scope.rows), count_datasets(scope.rows)
        across = min(_RATES_IN_A_TABLE, max(_COLUMNS_IN_A_TABLE // len(measures), 1))
        for first in range(0, len(rates), across):
            part = rates[first : first + across]
            columns = [
                _column([cells.get((label, rate), []) for label in labels], m, datasets)
                for rate in part
                for m in measures
            ]
            lines = []
            for i, label in enumerate(labels):
                lines.append((label, [column[i] for column in columns]))
                theirs = [scope.published_value(cells.get((label, rate), []), m) for rate in part for m in measures]
                if any(value is not None for value in theirs):
                    lines.append(
                        (f"{label}, published", [Entry("" if value is None else f"{value:g}") for value in theirs])
                    )
            title = f"{scope.dataset} ({scope.setting})"
            tables.append(
                Table(
                    title,
                    scope.headline,
                    list(map(rate_text, part)),
                    [TITLES[m] for m in measures],
                    lines,
                    _notes(scope.rows, measures),
                )
            )
    return tables
