"""Everything that a report shows, independent of the output format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from tubalcli.report.charts.figures import Drawn
from tubalcli.report.labels import code_point, worded
from tubalcli.report.latex_text import unsettable
from tubalcli.report.lettering import undrawable
from tubalcli.report.rows import Row
from tubalcli.report.tables.standings import Contest
from tubalcli.report.tables.table import Table
from tubalcli.report.words import UNCLEANED, listed
from tubalcli.spec.plan import Plan

_MOST_LETTERS = 12  # the most characters that one warning lists


@dataclass(frozen=True)
class Contents:
    plan: Plan
    rows: Sequence[Row]
    tables: Sequence[Table] = ()  # the tables for the paper
    summary: Sequence[Table] = ()  # methods against sampling rate, for each dataset
    standings: Sequence[Table] = ()
    figures: Sequence[Drawn] = ()
    notes: list[str] = field(default_factory=list)  # messages that say what cannot be shown, and why
    contests: Sequence[Contest] = ()
    untested: str = ""  # a note on how many more datasets or seeds the significance tests need


def _labels(contents: Contents) -> set[str]:
    named = ((row.label, row.dataset, row.setting.block, row.setting.noise_words) for row in contents.rows)
    return {*(text for texts in named for text in texts), *map(worded, contents.plan.options.report.labels.values())}


def foreign_letters(contents: Contents) -> set[str]:
    """Returns the characters in the user's labels, captions and descriptions that pdfLaTeX cannot typeset."""
    options = contents.plan.options
    captions = [*(table.title for table in contents.tables), *(figure.title for figure in contents.figures)]
    texts = [*_labels(contents), *captions, options.name, options.description]
    return {letter for text in texts for letter in unsettable(text)}


def letter_warnings(contents: Contents) -> Iterator[str]:
    def some(letters: set[str]) -> str:
        return " ".join(sorted(letters)[:_MOST_LETTERS])

    if letters := some(foreign_letters(contents)):
        yield f"pdfLaTeX lacks {letters}, and writes each like {code_point(letters[0])}; use lualatex or xelatex"
    if letters := some({letter for text in _labels(contents) for letter in undrawable(text)}):
        yield f"The figures' fonts lack {letters}, so each is written like {code_point(letters[0])}; give another label"


def uncleaned_warnings(contents: Contents) -> Iterator[str]:
    if labels := list(dict.fromkeys(row.label for row in contents.rows if row.is_uncleaned)):
        yield (
            f"{listed(labels)} left the added noise in the observed entries, and tables mark that with {UNCLEANED}. "
            "A method cleans with `sigma: true`, `sigma: 10%` or `outliers: replace`, if it takes them"
        )
