"""The standings of each setting and rate, as a table and as lines of `summary.ranks.csv`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from tubalcli.metrics.conventions import metric_text
from tubalcli.report.labels import joined, phrase
from tubalcli.report.rows import TITLES, Row, Setting, grouped, leading_measure, rate_text, units_caution
from tubalcli.report.significance import LEVEL, Standing, Standings, compare
from tubalcli.report.tables.table import BEST, Entry, Line, Table


class Contest(NamedTuple):
    setting: Setting
    rate: float | None
    standings: Standings
    dataset: str = ""  # the one whose seeds are the units, if they are


def contests_in(rows: Sequence[Row]) -> Iterator[Contest]:
    """Those with more than one dataset or seed."""
    for setting, together in grouped(rows, lambda row: row.setting).items():
        measure = leading_measure(together)
        for rate, group in sorted(grouped(together, lambda row: row.rate or 0).items()):
            if measure and (standings := compare(group, measure)) and standings.count > 1:
                scored = next(row for row in group if row.values[measure] is not None)
                yield Contest(setting, rate or None, standings, scored.dataset if standings.unit == "seed" else "")


def _verdict(line: Standing, standings: Standings) -> str:
    if line is standings.lines[0]:
        return "best"
    if line.interval is None:
        return "not tested"
    return "worse" if line.differs else "cannot be told"


def _entries(line: Standing, standings: Standings) -> list[Entry]:
    def signed(value: float) -> str:
        return ("+" if value > 0 else "") + metric_text(standings.measure, value, like=line.mean)

    is_best = line is standings.lines[0]
    texts = (
        f"{line.mean_rank:.2f}",
        f"{round(line.wins, 1):g}",
        "" if is_best else signed(line.difference),
        " to ".join(map(signed, line.interval or ())),
        _verdict(line, standings),
    )
    values = (line.mean_rank, line.wins, line.difference, line.interval and line.interval[0], None)
    mean = Entry(metric_text(standings.measure, line.mean), place=BEST if is_best else None, value=line.mean)
    return [mean, *(Entry(text, value=value) for text, value in zip(texts, values, strict=True))]


def standings_table(contest: Contest) -> Table:
    standings = contest.standings
    units = f"{standings.count} {standings.unit}s"
    notes = [
        f"Paired t-tests over {units}, with Bonferroni's correction for all pairs of methods",
        "A dataset counts once, with its mean over the seeds"
        if standings.unit == "dataset"
        else "They speak of this dataset alone",
    ]
    if standings.unit == "dataset":
        notes += units_caution([standings.measure])
    if standings.left_out:
        notes.append(phrase("Left out, for lack of some runs: {}", joined(", ", standings.left_out)))
    over = phrase("{} of {}", units, contest.dataset) if contest.dataset else units
    names = [TITLES[standings.measure], "mean rank", "wins", "from the best", f"{LEVEL:.0%} interval", "verdict"]
    return Table(
        phrase("Standings over {} ({})", over, contest.setting.words),
        ("method",),
        [(rate_text(contest.rate), name) for name in names],
        [Line((line.label,), _entries(line, standings)) for line in standings.lines],
        joined(". ", notes),
    )


def standings_lines(contests: Iterable[Contest]) -> Iterator[dict[str, Any]]:
    for setting, rate, standings, _ in contests:
        for line in standings.lines:
            low, high = line.interval or (None, None)
            yield {
                **setting._asdict(),
                "sampling_rate": rate,
                "method": line.label,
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
