"""All that a report shows, before any of it is put in a markup."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from tubalcli.report.charts.figures import Drawn
from tubalcli.report.labels import code_point
from tubalcli.report.latex_text import unsettable
from tubalcli.report.lettering import undrawable
from tubalcli.report.rows import Row
from tubalcli.report.tables.table import Table
from tubalcli.spec.plan import Plan

_MOST_LETTERS = 12  # that a note lists


@dataclass(frozen=True)
class Contents:
    plan: Plan
    rows: Sequence[Row]
    tables: Sequence[Table] = ()  # the paper's
    summary: Sequence[Table] = ()  # methods against sampling rate, for each dataset
    standings: Sequence[Table] = ()
    figures: Sequence[Drawn] = ()
    notes: list[str] = field(default_factory=list)  # of what cannot be shown, and why


def letter_warnings(contents: Contents) -> Iterator[str]:
    """For the users' letters that have no glyph."""
    options = contents.plan.options
    labels = {text for row in contents.rows for text in (row.label, row.dataset, row.setting.block)}
    captions = [*(table.title for table in contents.tables), *(figure.title for figure in contents.figures)]
    typeset = [*labels, *captions, options.name, options.description]
    lacking = {
        "LaTeX": {letter for text in typeset for letter in unsettable(text)},
        "the figures": {letter for text in labels for letter in undrawable(text)},
    }
    for where, letters in lacking.items():
        if listed := " ".join(sorted(letters)[:_MOST_LETTERS]):
            written = f"each is written like {code_point(listed[0])}"
            yield f"The fonts of {where} lack {listed}, so {written}; a label can be given as `latex:`"
