"""The standings of each setting and rate, as a table and as lines of `summary.ranks.csv`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from tubalcli.report.labels import joined, phrase
from tubalcli.report.rows import Row, circumstances, grouped, leading_measure, rate_text, units_caution, where_defined
from tubalcli.report.significance import LEVEL, Standing, Standings, compare
from tubalcli.report.tables.entries import Form
from tubalcli.report.tables.table import BEST, Entry, Line, Table
from tubalcli.report.words import UNCLEANED_REMARK, titled

_COLUMNS_OF_THE_TEST = 2


class Contest(NamedTuple):
    rows: list[Row]  # the runs of one setting and rate
    standings: Standings

    @property
    def form(self) -> Form:
        form = Form(self.rows[0].options.digits, deviation=False, dagger=False)
        return form.fitted_to(self.standings.measure, (line.mean for line in self.standings.lines))

    def is_uncleaned(self, line: Standing) -> bool:
        return any(row.is_uncleaned for row in self.rows if row.label == line.label)


def contests_in(rows: Sequence[Row]) -> Iterator[Contest]:
    """Yields a contest for each setting and rate at which two or more methods can be compared."""
    for together in grouped(rows, lambda row: row.setting).values():
        if measure := leading_measure(together):
            for _, group in sorted(grouped(where_defined(together, measure), lambda row: row.rate or 0).items()):
                if standings := compare(group, measure):
                    yield Contest(group, standings)


def _verdict(line: Standing, standings: Standings) -> str:
    if line is standings.lines[0]:
        return "best"
    if line.interval is None:
        return "not tested"
    return "worse" if line.differs else "cannot be told"


def _entries(line: Standing, contest: Contest) -> list[Entry]:
    standings, form = contest.standings, contest.form

    def signed(value: float) -> str:
        return ("+" if value > 0 else "") + form.number(standings.measure, value, like=line.mean)

    is_best, shares_wins = line is standings.lines[0], any(each.wins % 1 for each in standings.lines)
    texts = (
        f"{line.mean_rank:.2f}",
        f"{line.wins:.{int(shares_wins)}f}",
        "" if is_best else signed(line.difference),
        " to ".join(map(signed, line.interval or ())),
        _verdict(line, standings),
    )
    values = (line.mean_rank, line.wins, line.difference, line.interval and line.interval[0], None)
    mean = Entry(form.number(standings.measure, line.mean), place=BEST if is_best else None, value=line.mean)
    others = (Entry(text, value=value) for text, value in zip(texts, values, strict=True))
    return [mean._replace(is_uncleaned=contest.is_uncleaned(line)), *others]


def _notes(contest: Contest) -> Iterator[str]:
    standings = contest.standings
    if standings.is_tested:
        units = f"{standings.count} {standings.unit}s"
        yield f"Paired t-tests over {units}, with Bonferroni's correction for all pairs of methods"
    if standings.unit == "dataset":
        yield "A dataset counts once, with its mean over the seeds"
        yield from units_caution([standings.measure])
    elif standings.is_tested:
        yield "They speak of this dataset alone"
    if any(map(contest.is_uncleaned, standings.lines)):
        yield UNCLEANED_REMARK
    idle = {row.label for row in contest.rows if row.is_idle}
    for is_idle, labels in grouped(standings.left_out, idle.__contains__).items():
        reason = "for giving the noisy input back" if is_idle else "for lack of some runs"
        yield phrase("Left out, {}: {}", reason, joined(", ", labels))


def standings_table(contest: Contest) -> Table:
    """Returns the table of a contest's standings. If no test was run, the interval and the verdict are left out."""
    standings, first = contest.standings, contest.rows[0]
    units = f"{standings.count} {standings.unit}s"
    over = phrase("{} of {}", units, first.dataset) if standings.unit == "seed" else units
    names = [
        first.title_of(standings.measure),
        "mean rank",
        "wins",
        "from the best",
        f"{LEVEL:.0%} interval",
        "verdict",
    ]
    table = Table(
        titled(phrase("Standings over {}", over), circumstances(contest.rows)),
        ("method",),
        [(rate_text(first.rate), name) for name in names],
        [Line((line.label,), _entries(line, contest)) for line in standings.lines],
        joined(". ", _notes(contest)),
    )
    return table if standings.is_tested else table.with_columns(slice(-_COLUMNS_OF_THE_TEST))


def standings_lines(contests: Iterable[Contest]) -> Iterator[dict[str, Any]]:
    for rows, standings in contests:
        labels = {row.label: row.progress.cell.label for row in rows}
        for line in standings.lines:
            low, high = line.interval or (None, None)
            yield {
                **rows[0].setting._asdict(),
                "sampling_rate": rows[0].rate,
                "method": labels[line.label],
                "measure": standings.measure,
                "unit": standings.unit,
                "units": standings.count,
                "mean": float(line.mean),
                "mean_rank": float(line.mean_rank),
                "wins": float(line.wins),
                "difference": line.difference,
                "low": low,
                "high": high,
                "verdict": _verdict(line, standings),
            }
