"""What each kind of figure is asked for, and what it gives back."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.figure import Figure

from tubalcli.report.charts.canvas import Looks
from tubalcli.report.labels import phrase
from tubalcli.report.rows import Case, Row, cases, chosen, fair_sample, leading_measure, shown_measures
from tubalcli.report.stored import Absent
from tubalcli.spec.layouts import Example, FigureLayout, ReportOptions, View

_USUAL_PANELS = 3


class Drawing(NamedTuple):
    title: str
    draw: Callable[[], Figure]
    remarks: str = ""  # what its reader must know, under whatever caption


@dataclass(frozen=True)
class Brief:
    rows: Sequence[Row]  # those that the layout takes
    layout: FigureLayout
    options: ReportOptions
    looks: Looks
    notes: list[str]  # of what cannot be shown

    @property
    def is_asked_for(self) -> bool:
        """Otherwise a figure is only drawn where it suits the data."""
        return self.options.figures is not None

    def measures(self, rows: Sequence[Row]) -> Sequence[str]:
        """Unless the spec names them, the first few, which fit in one row of panels."""
        return self.layout.metrics or self.options.metrics or shown_measures(rows)[:_USUAL_PANELS]

    def leading(self, rows: Sequence[Row]) -> str | None:
        return self.layout.metrics[0] if self.layout.metrics else leading_measure(rows)

    def examples(self, suits: Callable[[Row], bool] = lambda row: True) -> list[tuple[Case, View]]:
        """Those that the layout chooses, or else a few of those that the figure `suits`."""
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
        """An example's own keys, over its figure's, over the report's."""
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
