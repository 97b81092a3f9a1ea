"""Which tables a report has: the summary's, and the paper's, which a spec can choose."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from tubalcli.report.labels import free_name, phrase, worded
from tubalcli.report.observed import Observed
from tubalcli.report.rows import Row, Setting, chosen, count_datasets, grouped, leading_measure, shown_measures
from tubalcli.report.tables.entries import Form
from tubalcli.report.tables.pivot import Pivot, placed
from tubalcli.report.tables.table import Table
from tubalcli.spec.layouts import METHOD, METRIC, TableLayout
from tubalcli.spec.plan import SweepOptions
from tubalcli.spec.published import Published, look_up
from tubalcli.spec.selection import is_a_parameter

_RATES_IN_A_TABLE = 3  # more would not fit a laptop's width
_COLUMNS_IN_A_TABLE = 15  # likewise
_MOST_DATASETS = 30  # that get a line each unasked
_BY_RATE = TableLayout(down=(METHOD,), across=("sampling_rate", METRIC))


class Scope(NamedTuple):
    setting: Setting
    dataset: str
    headline: bool
    rows: list[Row]
    published: list[Published]

    def published_value(self, cell: Sequence[Row], measure: str) -> float | None:
        return look_up(self.published, self.setting.block, cell[0].progress.cell.run.damage, cell[0].label, measure)


def scopes(rows: Sequence[Row], published: Sequence[Published]) -> Iterator[Scope]:
    """For each setting: all its datasets together, then each alone."""
    for setting, together in grouped(rows, lambda row: row.setting).items():
        datasets = grouped(together, lambda row: row.dataset)
        if len(datasets) > 1:
            of_the_mean = [entry for entry in published if entry.dataset is None]
            yield Scope(setting, f"mean of {len(datasets)} datasets", True, together, of_the_mean)
        for dataset, alone in datasets.items():
            only = len(datasets) == 1
            own = [entry for entry in published if entry.dataset == dataset or (only and not entry.dataset)]
            yield Scope(setting, dataset, only, alone, own)


def _rates_across(measures: Sequence[str]) -> int:
    return min(_RATES_IN_A_TABLE, max(_COLUMNS_IN_A_TABLE // len(measures), 1))


def summary_tables(rows: Sequence[Row], options: SweepOptions) -> list[Table]:
    """Methods against sampling rate, for each dataset and for their mean."""
    tables, form = [], Form(options.report.digits, deviation=True, dagger=options.report.dagger)
    for scope in scopes(rows, options.published):
        measures = shown_measures(scope.rows)
        pivot = Pivot(_BY_RATE, scope.rows, measures, form)
        pivot.add_published(scope.published, is_all=True)
        whole = replace(pivot.table(phrase("{} ({})", scope.dataset, scope.setting.words)), headline=scope.headline)
        width = _rates_across(measures) * len(measures)
        tables += [whole.with_columns(slice(first, first + width)) for first in range(0, len(whole.columns), width)]
    return tables


def _usual_layouts(rows: Sequence[Row]) -> Iterator[tuple[TableLayout, Sequence[Row]]]:
    """For each setting: the methods' means, and then the datasets by the methods."""
    for group in grouped(rows, lambda row: row.setting).values():
        measures = shown_measures(group)
        scores = [name for name in measures if name != "seconds"] or measures
        rates = ("sampling_rate",) if len({row.rate for row in group}) > 1 else ()
        fits = len({row.rate for row in group}) <= _rates_across(scores)
        down, across = ((METHOD,), (*rates, METRIC)) if fits else ((*rates, METHOD), (METRIC,))
        timed = scores != measures
        yield TableLayout(down=down, across=across, metrics=tuple(scores), time=timed, published=True), group
        if 1 < count_datasets(group) <= _MOST_DATASETS and (leading := leading_measure(group)):
            by_dataset = TableLayout(down=(*rates, "dataset"), across=(METHOD,), metrics=(leading,), mean=True)
            yield by_dataset, group


def _wants_observed(layout: TableLayout, rows: Sequence[Row], measures: Sequence[str]) -> bool:
    if layout.observed is not None:
        return layout.observed
    runs = [row.progress.cell.run for row in rows]
    is_an_experiment = all(run.damage.mask_type and not run.source.is_synthetic for run in runs)
    has_a_line = METHOD in layout.down and not any(map(is_a_parameter, layout.across))
    return is_an_experiment and has_a_line and "psnr" in measures


def paper_tables(rows: Sequence[Row], options: SweepOptions, observed: Observed, notes: list[str]) -> list[Table]:
    """What cannot be shown is added to the `notes`."""
    report, tables = options.report, []
    asked = ((layout, chosen(rows, layout.only)) for layout in report.tables or ())
    for number, (layout, own) in enumerate(_usual_layouts(rows) if report.tables is None else asked, 1):
        name = layout.name or free_name(f"table-{number}", (each.name for each in report.tables or ()))
        if not own:
            notes.append(f"No run matches the table {name}, so it is left out")
            continue
        measures = layout.metrics or shown_measures(own)
        layout, dagger = placed(layout, own, measures), report.dagger if layout.dagger is None else layout.dagger
        pivot = Pivot(layout, own, measures, Form(report.digits | layout.digits, layout.deviation, dagger))
        if _wants_observed(layout, own, measures):
            pivot.add_observed(observed.rows_beside(own))
        if layout.published:
            pivot.add_published(options.published, is_all="dataset" not in layout.only)
        if layout.time:
            pivot.add_time()
        tables.append(replace(pivot.table(worded(layout.caption) if layout.caption else pivot.title), name=name))
    return tables
