"""Convergence plots: the PSNR or the error against steps and time, and anything else a method records at each step."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from tubalcli.base.arrays import Array
from tubalcli.report.charts.brief import Brief, Drawing
from tubalcli.report.charts.canvas import Looks, add_legend, fit_scale, panels
from tubalcli.report.labels import joined, phrase
from tubalcli.report.lettering import lettered, plain
from tubalcli.report.measures import TITLES
from tubalcli.report.rows import Case, Row, grouped
from tubalcli.report.stored import Absent, columns_of

Histories = Mapping[str, Mapping[str, Array]]

_MOST_OWN = 4  # the most history columns of a user's own function that are plotted by default
_MARKERS_ON_A_LINE = 5
_ERRORS = ("psnr", "rel_error")  # the runner computes these columns, so only they mean the same for every method
_ALWAYS_KEPT = ("step", "seconds", "change", *_ERRORS)  # the standard columns of a history
# The columns that the solver adds for a declared model.
_OF_THE_SOLVER = ("residual", "dual_residual", "threshold", "rank")


class Plot(NamedTuple):
    x: str
    y: str
    rows: Sequence[Row]


def convergence(brief: Brief) -> Iterator[Drawing]:
    for case, _ in brief.examples():
        with brief.unless_absent("convergence plot", case):
            histories = columns_of(case.rows, "history.csv")
            columns = brief.layout.columns or _usual_columns(case, histories, brief)
            plots = [plot for column in columns for plot in _plots_of(column, case, histories)]
            lacks = (_lacking(histories, column) for column in columns if column in _ERRORS or brief.layout.columns)
            title = phrase("Convergence on {}", case.title)
            yield Drawing(title, partial(_draw, histories, plots, brief.looks), joined(". ", lacks))


def _lacking(histories: Histories, column: str) -> str:
    labels = joined(", ", (label for label, history in histories.items() if column not in history))
    return labels and phrase("No {} is recorded for {}", TITLES.get(column, column), labels)


def _plots_of(column: str, case: Case, histories: Histories) -> list[Plot]:
    """Returns the plots of one history column.

    Errors are plotted for all methods together, against steps and against time. Other columns, such as the objective or
    the change, are not comparable between methods, so each method gets its own panel.
    """
    rows = [row for row in case.rows if column in histories.get(row.label, ())]
    if not rows:
        kept = dict.fromkeys(name for history in histories.values() for name in history)
        hint = ", which `keep: errors` stores" if column in _ERRORS else f", only {', '.join(kept)}"
        raise Absent(f"the histories have no {column}{hint}")
    if column in _ERRORS:
        return [Plot("step", column, rows), Plot("seconds", column, rows)]
    return [Plot("step", column, own) for own in grouped(rows, lambda row: row.progress.cell.run.method).values()]


def _usual_columns(case: Case, histories: Histories, brief: Brief) -> list[str]:
    """Returns the history columns to plot by default.

    The first is the PSNR for pictures, or else the error, or else each step's change. Any objective follows, and then
    the columns of users' own functions.
    """
    kept, first = {name for history in histories.values() for name in history}, case.rows[0]
    is_a_picture = first.progress.record.get("data_kind") in ("picture", "cube")
    errors = _ERRORS if is_a_picture and not first.progress.cell.run.source.is_synthetic else _ERRORS[1:]
    leading = next((name for name in errors if name in kept), "change")
    if leading == "change" and first.values["rel_error"] is not None:
        brief.notes.append(
            "A convergence plot shows each step's change in place of its error, which `keep: errors` stores"
        )
    own = (name for row in case.rows if row.progress.cell.run.code for name in histories.get(row.label, ()))
    others = [name for name in dict.fromkeys(own) if name not in (*_ALWAYS_KEPT, *_OF_THE_SOLVER, "objective")]
    return [leading, *{"objective"} & kept, *others[:_MOST_OWN]]


def _draw(histories: Histories, plots: Sequence[Plot], looks: Looks) -> Figure:
    (figure, axes), handles = panels(len(plots), height=1.9), {}
    for axis, (x, y, rows) in zip(axes, plots, strict=True):
        values: list[float] = []
        for label, history in ((row.label, histories[row.label]) for row in rows):
            if (known := np.isfinite(history[y])).any():
                every = 1 + int(known.sum()) // _MARKERS_ON_A_LINE
                (handles[label],) = axis.plot(
                    history[x][known], history[y][known], markevery=every, **looks.line(label)
                )
                values += history[y][known].tolist()
        title = "" if y in _ERRORS else lettered(rows[0].label_without(rows[0].swept))
        axis.set(title=title, xlabel=TITLES.get(x, x), ylabel=plain(rows[0].axis_label(y)))
        if y != "psnr":
            fit_scale(axis, "y", [value for value in values if value])
    return add_legend(figure, handles)
