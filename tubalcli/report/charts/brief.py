"""The input (`Brief`) and the output (`Drawing`) of the functions that make each kind of figure."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple, TypeVar

from matplotlib.figure import Figure

from tubalcli.report.charts.canvas import Looks
from tubalcli.report.labels import phrase
from tubalcli.report.rows import Case, Row, cases, chosen, fair_sample, leading_measure, shown_measures
from tubalcli.report.stored import Absent
from tubalcli.spec.layouts import Example, FigureLayout, ReportOptions, View

_USUAL_PANELS = 3

T = TypeVar("T")


class Drawing(NamedTuple):
    title: str
    draw: Callable[[], Figure]
    remarks: str = ""  # what the reader must know; shown even if the spec gives its own caption


@dataclass(frozen=True)
class Brief:
    rows: Sequence[Row]  # the runs that the layout selects
    layout: FigureLayout
    options: ReportOptions
    looks: Looks
    notes: list[str]  # collects messages about what cannot be shown

    @property
    def is_asked_for(self) -> bool:
        """Whether the spec lists its figures. If it does not, a figure is drawn only where it suits the data."""
        return self.options.figures is not None

    def measures(self, rows: Sequence[Row]) -> Sequence[str]:
        """Returns the measures that the spec names, or else the first few usual ones, which fit one row of panels."""
        return self.layout.metrics or self.options.metrics or shown_measures(rows)[:_USUAL_PANELS]

    def leading(self, rows: Sequence[Row]) -> str | None:
        return self.layout.metrics[0] if self.layout.metrics else leading_measure(rows)

    def examples(self, suits: Callable[[Row], bool] = lambda row: True) -> list[tuple[Case, View]]:
        """Returns the cases to show, with their views: those the layout selects, or else a few that pass `suits`."""
        layout = self.layout
        if layout.examples:
            return [(case, self._view(each)) for each in layout.examples for case in self._cases(each)]
        if "dataset" in layout.only:
            return [(case, self._view(Example())) for case in cases(self.rows)]
        suited = [case for case in cases(self.rows) if suits(case.rows[0])]
        return [(case, self._view(Example())) for case in fair_sample(suited, self.options.examples)]

    def _cases(self, example: Example) -> list[Case]:
        if not (found := cases(chosen(self.rows, example.only))):
            asked = ", ".join(wanted for (wanted,) in example.only.values())
            self.notes.append(f"No finished run matches the example {asked}, so it is left out")
        return found

    def _view(self, example: Example) -> View:
        """Merges the view's settings: the example's override the figure's, which override the report's."""
        own, shared = (
            each.model_dump(include=set(View.model_fields), exclude_none=True) for each in (example, self.layout)
        )
        if own.keys() & {"frame", "bands"}:
            shared = {key: value for key, value in shared.items() if key not in ("frame", "bands")}
        return View.parse({"zoom": self.options.zoom} | shared | own)

    @contextmanager
    def unless_absent(self, what: str, case: Case) -> Iterator[None]:
        try:
            yield
        except Absent as reason:
            self.notes.append(phrase("No {} of {}: {}", what, case.rows[0].dataset, str(reason)))


def some_rates(rates: Sequence[T], most: int) -> tuple[Sequence[T], str]:
    """Returns at most `most` of the sampling rates, evenly spaced, and a remark for the caption if any is left out."""
    shown = rates[:: ceil(len(rates) / most)]
    return shown, f"The figure shows {len(shown)} of the {len(rates)} sampling rates" * (len(shown) < len(rates))
