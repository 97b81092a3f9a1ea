"""Chooses a report's tables: those of the summary, and those of the paper, which a spec can lay out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

from tubalcli.metrics.conventions import COSTS
from tubalcli.report.labels import free_name, worded
from tubalcli.report.observed import Observed
from tubalcli.report.rows import (
    Row,
    Setting,
    chosen,
    circumstances,
    count_datasets,
    grouped,
    leading_measure,
    shown_measures,
)
from tubalcli.report.tables.entries import Form
from tubalcli.report.tables.fitting import fits_a_page
from tubalcli.report.tables.pivot import Pivot, placed
from tubalcli.report.tables.table import Table
from tubalcli.report.words import titled
from tubalcli.spec.layouts import METHOD, METRIC, TableLayout
from tubalcli.spec.plan import SweepOptions
from tubalcli.spec.published import Published, look_up
from tubalcli.spec.selection import is_a_parameter

_RATES_IN_A_TABLE = 3  # the most sampling rates in a summary table; more would not fit a laptop's screen
_COLUMNS_IN_A_TABLE = 15  # the most columns of a summary table with several rates, to fit a laptop's screen
_MOST_DATASETS = 30  # the most datasets for which the paper gets a table by dataset by default
_BY_RATE = TableLayout(down=(METHOD,), across=("sampling_rate", METRIC))


class Scope(NamedTuple):
    setting: Setting
    dataset: str
    headline: bool
    rows: list[Row]
    published: list[Published]

    def published_value(self, cell: Sequence[Row], measure: str) -> float | None:
        planned = cell[0].progress.cell
        return look_up(self.published, self.setting.block, planned.run.damage, planned.label, measure)


def scopes(rows: Sequence[Row], published: Sequence[Published]) -> Iterator[Scope]:
    """Yields, for each setting, a scope of all its datasets if there are several, and then a scope for each."""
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
    """Returns tables of the methods against the sampling rate, for each dataset and for the mean over datasets."""
    tables, form = [], Form(options.report.digits, deviation=True, dagger=options.report.dagger)
    for scope in scopes(rows, options.published):
        measures = shown_measures(scope.rows)
        pivot = Pivot(_BY_RATE, scope.rows, measures, form)
        pivot.add_published(scope.published, is_all=True)
        whole = replace(pivot.table(titled(scope.dataset, circumstances(scope.rows))), headline=scope.headline)
        width = _rates_across(measures) * len(measures)
        tables += [whole.with_columns(slice(first, first + width)) for first in range(0, len(whole.columns), width)]
    return tables


def _rivals(rows: Sequence[Row], *, has_published: bool) -> tuple[str, ...]:
    """Returns the axes that a table compares: the method, or the varied parameters in an ablation of one method."""
    varied = tuple(dict.fromkeys(key for row in rows for key in row.swept))
    is_an_ablation = varied and len({row.label_without(varied) for row in rows}) == 1 and not has_published
    return varied if is_an_ablation else (METHOD,)


def _usual_layouts(rows: Sequence[Row], *, has_published: bool) -> Iterator[tuple[list[TableLayout], Sequence[Row]]]:
    """Yields the default tables of each setting: the methods' means, and then each dataset's score by method.

    Each table comes as its runs and two layouts, of which the second is used if the first is too wide.
    """
    for group in grouped(rows, lambda row: row.setting).values():
        measures, rivals = shown_measures(group), _rivals(group, has_published=has_published)
        scores = tuple(name for name in measures if name not in COSTS) or tuple(measures)
        rates = ("sampling_rate",) if len({row.rate for row in group}) > 1 else ()
        time, steps = (name in measures and name not in scores for name in ("seconds", "steps"))
        means = partial(TableLayout, metrics=scores, time=time, steps=steps, published=has_published)
        yield [means(down=rivals, across=(*rates, METRIC)), means(down=(*rates, *rivals), across=(METRIC,))], group
        if 1 < count_datasets(group) <= _MOST_DATASETS and (leading := leading_measure(group)):
            each = partial(TableLayout, metrics=(leading,), mean=True)
            forms = [each(down=(*rates, "dataset"), across=(METHOD,)), each(down=(*rates, METHOD), across=("dataset",))]
            yield forms, group


def _wants_observed(layout: TableLayout, rows: Sequence[Row], measures: Sequence[str]) -> bool:
    if layout.observed is not None:
        return layout.observed
    runs = [row.progress.cell.run for row in rows]
    is_an_experiment = all(run.damage.mask_type and not run.source.is_synthetic for run in runs)
    has_a_line = METHOD in layout.down and not any(map(is_a_parameter, layout.across))
    return is_an_experiment and has_a_line and "psnr" in measures


def _table(layout: TableLayout, rows: Sequence[Row], options: SweepOptions, observed: Observed) -> Table:
    report, measures = options.report, layout.metrics or shown_measures(rows)
    layout, dagger = placed(layout, rows, measures), report.dagger if layout.dagger is None else layout.dagger
    pivot = Pivot(layout, rows, measures, Form(report.digits | layout.digits, layout.deviation, dagger))
    if _wants_observed(layout, rows, measures):
        pivot.add_observed(observed.rows_beside(rows))
    if layout.published:
        pivot.add_published(options.published, is_all="dataset" not in layout.only)
    for measure in compress(("steps", "seconds"), (layout.steps, layout.time)):
        pivot.add_cost(measure)
    return pivot.table(worded(layout.caption) if layout.caption else pivot.title)


def paper_tables(rows: Sequence[Row], options: SweepOptions, observed: Observed, notes: list[str]) -> list[Table]:
    """Returns the paper's tables, and appends to `notes` a message for each that cannot be shown.

    A table that the spec does not lay out switches to its second layout if the first is wider than a page.
    """
    asked, tables = options.report.tables, []
    usual = _usual_layouts(rows, has_published=bool(options.published))
    wanted = usual if asked is None else (([layout], chosen(rows, layout.only)) for layout in asked)
    for number, (layouts, own) in enumerate(wanted, 1):
        name = layouts[0].name or free_name(f"table-{number}", (each.name for each in asked or ()))
        if not own:
            notes.append(f"No run matches the table {name}, so it is left out")
            continue
        for layout in layouts:
            if fits_a_page(table := _table(layout, own, options, observed)):
                break
        tables.append(replace(table, name=name))
    return tables
