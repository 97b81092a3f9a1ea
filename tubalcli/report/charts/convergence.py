"""The error and the objective, by step and by time."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from tubalcli.base.arrays import Array
from tubalcli.report.charts.brief import Brief, Drawing
from tubalcli.report.charts.canvas import Looks, add_legend, fit_scale, panels
from tubalcli.report.labels import joined, phrase
from tubalcli.report.lettering import plain
from tubalcli.report.rows import TITLES, Case
from tubalcli.report.stored import Absent, columns_of

Histories = Mapping[str, Mapping[str, Array]]

_MOST_OWN = 4  # columns of a user's own method that are drawn unasked
_MARKERS_ON_A_LINE = 5
_ERROR = "rel_error"
_ALWAYS_KEPT = ("step", "seconds", "change", _ERROR)  # columns of a history


def convergence(brief: Brief) -> Iterator[Drawing]:
    for case, _ in brief.examples():
        with brief.unless_absent("convergence plot", case):
            histories = columns_of(case.rows, "history.csv")
            plots = _asked(histories, brief.layout.columns) if brief.layout.columns else _usual(case, histories, brief)
            lacks = (_lacking(histories, column) for column in dict.fromkeys(y for _, y in plots))
            title = phrase("Convergence on {}", case.title)
            yield Drawing(title, partial(_draw, histories, plots, brief.looks), joined(". ", lacks))


def _lacking(histories: Histories, column: str) -> str:
    labels = joined(", ", (label for label, history in histories.items() if column not in history))
    return labels and phrase("No {} is recorded for {}", TITLES.get(column, column), labels)


def _asked(histories: Histories, columns: Sequence[str]) -> list[tuple[str, str]]:
    kept = dict.fromkeys(name for history in histories.values() for name in history)
    for column in columns:
        if column not in kept:
            hint = ", which `keep: errors` stores" if column == _ERROR else f", only {', '.join(kept)}"
            raise Absent(f"the histories have no {column}{hint}")
    return [(x, y) for y in columns for x in ("step", "seconds")]


def _usual(case: Case, histories: Histories, brief: Brief) -> list[tuple[str, str]]:
    """The error, or else each step's change; any objective; and whatever else users' own methods give."""
    has_errors = any(_ERROR in history for history in histories.values())
    if not has_errors and case.rows[0].values[_ERROR] is not None:
        brief.notes.append(
            "A convergence plot shows each step's change in place of its error, which `keep: errors` stores"
        )
    leading = [_ERROR if has_errors else "change", *{"objective"} & {name for h in histories.values() for name in h}]
    own = (name for row in case.rows if row.progress.cell.run.code for name in histories.get(row.label, ()))
    others = [name for name in dict.fromkeys(own) if name not in (*_ALWAYS_KEPT, *leading)][:_MOST_OWN]
    return [*_asked(histories, leading), *(("step", name) for name in others)]


def _draw(histories: Histories, plots: Sequence[tuple[str, str]], looks: Looks) -> Figure:
    (figure, axes), handles = panels(len(plots), across=2), {}
    for axis, (x, y) in zip(axes, plots, strict=True):
        values: list[float] = []
        for label, history in histories.items():
            if y in history and (known := np.isfinite(history[y])).any():
                every = 1 + int(known.sum()) // _MARKERS_ON_A_LINE
                (handles[label],) = axis.plot(
                    history[x][known], history[y][known], markevery=every, **looks.line(label)
                )
                values += history[y][known].tolist()
        axis.set(xlabel=TITLES.get(x, x), ylabel=plain(TITLES.get(y, y)))
        fit_scale(axis, "y", [value for value in values if value])
    return add_legend(figure, handles)
