"""A table's entries: each a mean of runs, with its marks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from tubalcli.metrics.conventions import COSTS
from tubalcli.report.measures import UNRANKED, number_format
from tubalcli.report.rows import Row, count_datasets, devices_of, statistic
from tubalcli.report.significance import LEVEL, compare
from tubalcli.report.tables.table import BEST, SECOND, TIED, Entry
from tubalcli.report.words import UNCLEANED_REMARK
from tubalcli.sweep.progress import tally

UNDEFINED = "n/a"
_MIXED = "mixed"


class Form(NamedTuple):
    """How a table writes its entries."""

    digits: Mapping[str, int]  # decimal places, for the measures whose default the spec overrides
    deviation: bool
    dagger: bool
    formats: Mapping[str, str] = {}  # each measure's number format, chosen for all of its values in the table

    def fitted_to(self, measure: str, values: Iterable[float]) -> "Form":
        return self._replace(formats={**self.formats, measure: number_format(measure, values)})

    def number(self, measure: str, value: float, like: float | None = None) -> str:
        """Formats a value of the measure.

        A deviation passes its mean as `like`, to get the same format. A value that would round to zero at the spec's
        decimal places is written with an exponent.
        """
        size = abs(value if like is None else like)
        if (digits := self.digits.get(measure)) is None:
            return format(value, self.formats.get(measure) or number_format(measure, [size]))
        return f"{value:.1e}" if size and not round(size, digits) else f"{value:.{digits}f}"


def entry(rows: Sequence[Row], measure: str, datasets: int, form: Form) -> Entry:
    """Returns the entry for the mean of the runs, marked if some lack a score or they cover fewer than `datasets`."""
    missing = [status for status, k in tally(row.progress for row in rows).items() if k and status != "done"]
    if (found := statistic(rows, measure)) is None:
        if measure == "seconds" and len(devices_of(rows)) > 1:
            return Entry(_MIXED)
        return Entry(missing[0] if missing else UNDEFINED)
    aside = []
    if form.deviation and found.deviation is not None:
        aside.append(f"± {form.number(measure, found.deviation, like=found.mean)}")
    if (count := _scored(rows, measure)) < len(rows):
        aside.append(f"[{', '.join([f'{count}/{len(rows)}', *missing])}]")
    if (fewer := count_datasets(rows)) < datasets:
        aside.append(f"[{fewer} of {datasets} datasets]")
    is_uncleaned = measure not in COSTS and any(row.is_uncleaned for row in rows)
    return Entry(form.number(measure, found.mean), " ".join(aside), value=found.mean, is_uncleaned=is_uncleaned)


def _scored(rows: Sequence[Row], measure: str) -> int:
    return sum(row.values[measure] is not None for row in rows)


def contest(cells: Sequence[Sequence[Row]], measure: str, datasets: int, form: Form) -> list[Entry]:
    """Returns the entries of methods that had the same task, with the best, the second and statistical ties marked.

    Values that print the same are tied.
    """
    entries, together = [entry(rows, measure, datasets, form) for rows in cells], [r for rows in cells for r in rows]
    contested = count_datasets(together)
    can_win = [
        _scored(rows, measure) == len(rows)
        and count_datasets(rows) == contested
        and not any(row.is_idle for row in rows)
        for rows in cells
    ]
    rivals = [each for each, is_whole in zip(entries, can_win, strict=True) if is_whole]
    rivals.sort(key=lambda each: each.value or 0, reverse=not together[0].lower_is_better(measure))
    is_ranked = len(rivals) > 1 and measure != "coverage"  # more coverage is no better than less
    is_ranked &= measure != "seconds" or len(devices_of(together)) < 2
    places = dict(zip(dict.fromkeys(each.mean for each in rivals), (BEST, SECOND), strict=False)) if is_ranked else {}
    standings = compare(together, measure) if form.dagger and measure not in UNRANKED else None
    tied, marked = standings.tied if standings else set(), []
    for each, is_whole, rows in zip(entries, can_win, cells, strict=True):
        place = places.get(each.mean) if is_whole else None
        marked.append(each._replace(place=place, is_tied=rows[0].label in tied and place != BEST))
    return marked


def legend(entries: Iterable[Entry], *, underlines: bool = True) -> str:
    """Returns a legend that explains the marks which occur in these entries."""
    entries = list(entries)
    asides, places = " ".join(each.aside for each in entries), {each.place for each in entries}
    second = ", and the second is underlined" if underlines and SECOND in places else ""
    sentences = {
        f"The best is in bold{second}": BEST in places,
        "± gives the deviation over seeds": "±" in asides,
        f"{TIED} marks what a paired t-test at {LEVEL:.0%} cannot tell from the best": any(e.is_tied for e in entries),
        UNCLEANED_REMARK: any(each.is_uncleaned for each in entries),
        "Brackets mark a mean of only some of the runs, which cannot beat a mean of more": "[" in asides,
        f"{_MIXED}: the runs were timed on different devices": any(each.mean == _MIXED for each in entries),
        f"{UNDEFINED}: undefined for this data": any(each.mean == UNDEFINED for each in entries),
    }
    return ". ".join(sentence for sentence, applies in sentences.items() if applies)
