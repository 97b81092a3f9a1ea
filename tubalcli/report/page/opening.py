"""The summary at the top of the page: which method is best at each setting and rate, and by how much."""

from collections.abc import Sequence
from math import isnan
from typing import NamedTuple

from tubalcli.report.charts.figures import Drawn
from tubalcli.report.labels import joined, phrase
from tubalcli.report.measures import unit_of
from tubalcli.report.rows import circumstances, rate_fact
from tubalcli.report.tables.standings import Contest
from tubalcli.report.words import UNCLEANED, listed

MOST_OUTCOMES = 8


class Outcome(NamedTuple):
    task: str
    winner: str
    score: str
    lead: str
    is_doubtful: bool  # whether a test was run and could not tell the winner from some other method


def outcome_of(contest: Contest) -> Outcome:
    rows, standings = contest
    (best, second, *_), measure = standings.lines, standings.measure
    scored = next(row for row in rows if row.values[measure] is not None)
    data = f"{standings.count} datasets" if standings.unit == "dataset" else scored.dataset
    absent = phrase("without {}", listed(standings.left_out)) if standings.left_out else ""
    winner, runner_up = (line.label + UNCLEANED * contest.is_uncleaned(line) for line in (best, second))
    score, margin = (contest.form.number(measure, each, like=best.mean) for each in (best.mean, abs(second.difference)))
    is_level = isnan(second.difference) or not float(margin)
    return Outcome(
        joined(", ", [data, circumstances(rows), rate_fact(rows[0].rate), absent]),
        winner,
        f"{rows[0].title_of(measure)} {score}{unit_of(measure)}",
        f"level with {runner_up}" if is_level else f"{margin}{unit_of(measure)} ahead of {runner_up}",
        bool(standings.tied) and not is_level,
    )


def leading_picture(figures: Sequence[Drawn]) -> Drawn | None:
    """Returns the first visual comparison, or else the first figure, or None if there are no figures."""
    return min(figures, key=lambda figure: not figure.stem.name.startswith("visual"), default=None)
