"""Lays runs out in a table, with any of a sweep's axes running down and across."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from tubalcli.metrics.conventions import COSTS
from tubalcli.report.labels import joined, phrase
from tubalcli.report.rows import (
    LACKING,
    Row,
    conventions_text,
    count_datasets,
    grouped,
    head_on,
    rate_fact,
    statistic,
    units_caution,
    where_defined,
)
from tubalcli.report.tables.entries import UNDEFINED, Form, contest, entry, legend
from tubalcli.report.tables.table import Entry, Line, Table
from tubalcli.report.words import OFF, ON, listed, titled
from tubalcli.spec.layouts import CONDITIONS, METHOD, METRIC, TableLayout
from tubalcli.spec.published import Published, look_up
from tubalcli.spec.selection import is_a_parameter

_AVERAGED = ("dataset", "seed")  # the axes that a table may average over; a mean over any other would mislead


class Head(NamedTuple):
    """The heading of a line or a column along one axis."""

    text: str
    role: str = ""  # set for a heading that has no runs of its own, such as "Observed" or "Mean"


_OBSERVED = Head("Observed", "observed")
_MEAN = Head("Mean", "mean")
_COST = "cost"  # the role of a last line or column, of times or steps
_PUBLISHED = "published"
_LAST = 1e9  # the sort position of the headings that come after all the runs' own

Key = tuple[Head, ...]


def placed(layout: TableLayout, rows: Sequence[Row], measures: Sequence[str]) -> TableLayout:
    """Returns the layout with every axis added that is needed to keep unlike runs in separate cells."""
    down, across = list(layout.down), list(layout.across)
    if not down and not across:
        down, across = [METHOD], ["sampling_rate"]
    parameters = list(filter(is_a_parameter, down + across))
    if METHOD not in down + across:
        methods = {row.label_without(parameters) for row in rows}
        if len(methods) > 1 or layout.observed or layout.published or not parameters:
            side = across if not across else down
            side.insert(0 if set(side) & set(parameters) else len(side), METHOD)
    added = 0
    for axis in (axis for axis in CONDITIONS if axis not in (*down, *across, *_AVERAGED)):
        apart = [each for each in down + across if each in CONDITIONS]
        if _count_places(rows, [*apart, axis]) > _count_places(rows, apart):
            down.insert(added, axis)
            added += 1
    if METRIC not in down + across and (len(measures) > 1 or not down or not across):
        (across if down else down).append(METRIC)
    if not down or not across:  # a table needs both sides
        (across if down else down).append((down or across).pop(-1 if down else 0))
    return layout.model_copy(update={"down": tuple(down), "across": tuple(across)})


def _count_places(rows: Sequence[Row], axes: Sequence[str]) -> int:
    return len({tuple(head_on(row, axis) for axis in axes) for row in rows})


class Pivot:
    """Builds a table from runs, for a `layout` that `placed` has completed.

    A cell's key has one `Head` for each axis: first the axes that run down, then those that run across.
    """

    def __init__(self, layout: TableLayout, rows: Sequence[Row], measures: Sequence[str], form: Form) -> None:
        self._layout, self._rows, self._measures, self._form = layout, rows, measures, form
        self._axes = (*layout.down, *layout.across)
        self._parameters = list(filter(is_a_parameter, self._axes))
        self._cells = self._by_key(rows)
        self._order = [self._places(at) for at in range(len(self._axes))]
        self._entries: dict[Key, Entry] = {}
        self._defined = {measure: {row.dataset for row in where_defined(rows, measure)} for measure in measures}
        for measure in measures:
            self._add_measure(measure)

    def _add_measure(self, measure: str) -> None:
        cells = {key: self._having(measure, rows) for key, rows in self._cells.items()}
        means = (statistic(rows, measure) for rows in cells.values())
        self._form = self._form.fitted_to(measure, (each.mean for each in means if each))
        self._entries |= {self._of(key, measure): Entry(UNDEFINED) for key, rows in cells.items() if not rows}
        for keys in grouped(filter(cells.get, cells), lambda key: self._part(key, CONDITIONS)).values():
            found = contest([cells[key] for key in keys], measure, self._datasets(keys[0], measure), self._form)
            self._entries |= {self._of(key, measure): each for key, each in zip(keys, found, strict=True)}

    def _having(self, measure: str, rows: Sequence[Row]) -> list[Row]:
        return [row for row in rows if row.dataset in self._defined[measure]]

    def _head(self, row: Row, axis: str) -> Head:
        if axis == METRIC:
            return Head("")
        return Head(row.label_without(self._parameters) if axis == METHOD else head_on(row, axis))

    def _by_key(self, rows: Sequence[Row]) -> dict[Key, list[Row]]:
        cells = grouped(rows, lambda row: tuple(self._head(row, axis) for axis in self._axes))
        for key, members in list(cells.items()) if self._layout.mean else ():
            cells.setdefault(self._with(key, dataset=_MEAN), []).extend(members)
        return cells

    def _with(self, key: Key, **heads: Head) -> Key:
        return tuple(heads.get(axis, head) for axis, head in zip(self._axes, key, strict=True))

    def _part(self, key: Key, axes: Sequence[str]) -> Key:
        return tuple(head for axis, head in zip(self._axes, key, strict=True) if axis in axes)

    def _of(self, key: Key, measure: str) -> Key:
        return self._with(key, metric=Head(self._rows[0].title_of(measure)))

    def _places(self, at: int) -> dict[Head, float]:
        """Returns the sort position of each heading along axis number `at`.

        Headings follow the order of the runs, except that sampling rates rise unless the layout lists them.
        """
        axis, keys = self._axes[at], list(self._cells)
        if axis == METRIC:
            return {Head(self._rows[0].title_of(measure)): place for place, measure in enumerate(self._measures)}
        if axis == "sampling_rate" and axis not in self._layout.only:
            keys.sort(key=lambda key: self._cells[key][0].rate or 0)
        return {head: place for place, head in enumerate(dict.fromkeys(key[at] for key in keys))}

    def _datasets(self, key: Key, measure: str) -> int:
        """Returns how many datasets the mean in the cell `key` should cover."""
        if "dataset" in self._axes and _MEAN not in key:
            return 1
        block = self._part(key, ["block"])
        datasets = {row.dataset for row in self._rows if block in ((), (Head(head_on(row, "block")),))}
        return len(datasets & self._defined[measure])

    def add_observed(self, observed: Sequence[Row]) -> None:
        """Adds the "Observed" entries, from rows that score the data with zeros in its gaps."""
        heads = {METHOD: _OBSERVED} | dict.fromkeys(self._parameters, Head("", _OBSERVED.role))
        cells = self._by_key(observed)
        for key, same in grouped(cells, lambda key: self._with(key, **heads)).items():
            rows = [row for each in same for row in cells[each]]
            for measure in set(self._measures) - {*COSTS, "coverage", "interval_score"}:
                found = entry(self._having(measure, rows), measure, self._datasets(key, measure), self._form)
                is_own = measure in rows[0].progress.cell.metrics  # a report runs none of the user's code
                self._entries[self._of(key, measure)] = Entry(LACKING) if is_own else found

    def add_published(self, published: Sequence[Published], *, is_all: bool) -> None:
        """Adds the published values after each method's own.

        A published value that names no dataset is a mean over all of them. It is shown only in cells that cover every
        dataset of the table, and only if `is_all` says that the table leaves none out.
        """
        at = self._axes.index(METHOD)
        for key, rows in self._cells.items():
            first, is_one = rows[0], count_datasets(rows) == 1 and _MEAN not in key
            is_the_mean = is_all and count_datasets(rows) == count_datasets(self._rows)
            own = [p for p in published if (is_one and p.dataset == first.dataset) or (is_the_mean and not p.dataset)]
            cell = first.progress.cell
            head = Head(phrase("{}, published", key[at].text), _PUBLISHED)
            self._order[at][head] = self._order[at][key[at]] + 0.5
            for measure in self._measures:
                value = look_up(own, first.setting.block, cell.run.damage, cell.label, measure)
                if value is not None:
                    self._entries[self._of(self._with(key, method=head), measure)] = Entry(f"{value:g}", value=value)

    def add_cost(self, measure: str) -> None:
        """Adds the mean times or steps at the end of the table.

        They form a last column if the methods or their parameters run down, and otherwise a last line.
        """
        side, crossing = self._sides
        head = Head(self._rows[0].title_of(measure), _COST)
        heads = dict.fromkeys(crossing, Head("", _COST)) | {crossing[-1]: head}
        self._order[self._axes.index(crossing[-1])][head] = _LAST + COSTS.index(measure)
        real = (key for key in self._cells if _MEAN not in key)
        for keys in grouped(real, lambda key: self._part(key, side)).values():
            rows = [row for key in keys for row in self._cells[key]]
            found = entry(rows, measure, 1, self._form._replace(deviation=False))
            self._entries[self._with(self._of(keys[0], self._measures[0]), **heads)] = found

    @property
    def _sides(self) -> tuple[Sequence[str], Sequence[str]]:
        """The axes on the side where the methods or their parameters run, and then the axes on the other side."""
        layout, rivals = self._layout, {METHOD} if METHOD in self._axes else set(self._parameters)
        return (layout.down, layout.across) if rivals & set(layout.down) else (layout.across, layout.down)

    def _sorted(self, part: slice) -> list[Key]:
        def places(heads: Key) -> list[float]:
            beyond = (-1 if head.role == _OBSERVED.role else _LAST - (head == _MEAN) for head in heads)
            return list(map(dict.get, self._order[part], heads, beyond))

        return sorted({key[part] for key in self._entries}, key=places)

    def table(self, title: str) -> Table:
        layout = self._layout
        downs, columns = self._sorted(slice(len(layout.down))), self._sorted(slice(len(layout.down), None))
        lines = [
            Line(
                tuple(head.text for head in heads),
                [self._entries.get(heads + column, Entry("")) for column in columns],
                any(head == _MEAN or head.role == _COST for head in heads),
            )
            for heads in downs
        ]
        first = self._rows[0]
        named = [tuple(map(partial(_column_head, first), layout.across, column)) for column in columns]
        corner = tuple(map(first.axis_title, layout.down))
        return Table(title, corner, named, lines, joined(". ", self._notes()), legend(self._entries.values()))

    def _notes(self) -> Iterator[str]:
        rows, has_means = self._rows, "dataset" not in self._axes or self._layout.mean
        yield conventions_text(rows, [*self._measures, *["seconds"] * self._layout.time])
        if has_means and (datasets := count_datasets(rows)) > 1:
            yield from units_caution(self._measures)
            for count, measures in grouped(self._measures, lambda measure: len(self._defined[measure])).items():
                if 0 < count < datasets:
                    titles = listed([rows[0].title_of(measure) for measure in measures])
                    yield f"{titles}: defined for {count} of the {datasets} datasets"
        if told := [row.label_without(row.swept) for row in rows if "sigma" in row.progress.record.get("oracle", ())]:
            yield phrase("Given the noise's true deviation: {}", listed(list(dict.fromkeys(told))))
        if (self._layout.time or self._layout.steps) and set(self._sides[1]) != {METRIC}:
            yield f"A {'time' if self._layout.time else 'count of steps'} is the mean of all its method's runs here"

    @property
    def title(self) -> str:
        """The default title, which says what is measured, on which data, and under which shared conditions."""
        rows, first, count = self._rows, self._rows[0], count_datasets(self._rows)
        measure = "" if METRIC in self._axes else first.title_of(self._measures[0])
        method = "" if METHOD in self._axes else first.label_without(self._parameters)
        pieces: list[str] = [joined(" of ", [measure, method]) or "Results"]
        if "dataset" not in self._axes:
            pieces.append(phrase(" on {}", first.dataset) if count == 1 else f", mean of {count} datasets")
        facts = {
            "block": {row.setting.block for row in rows},
            "mask_type": {row.damage_words for row in rows} - {""},
            "noise": {row.setting.noise_words for row in rows},
            "sampling_rate": {rate_fact(row.rate) for row in rows},
        }
        shared = (each.pop() for axis, each in facts.items() if axis not in self._axes and len(each) == 1)
        return titled(joined("", pieces), *shared)


def _column_head(row: Row, axis: str, head: Head) -> str:
    """Returns a column's heading, with its axis named where needed, since the corner names only the lines' axes."""
    if head.role or head.text == LACKING:
        return head.text
    if axis == "sampling_rate":
        return f"SR {head.text}" if head.text.endswith("%") else head.text
    if axis == "mask_type":
        return f"mask: {head.text}"
    if axis == "noise":
        return "no noise" if head.text == "none" else head.text
    if head.text in (ON, OFF):
        return phrase("with {}" if head.text == ON else "without {}", row.axis_title(axis))
    is_named = axis == "seed" or (is_a_parameter(axis) and axis != "penalty")
    return phrase("{}={}", row.axis_title(axis), head.text) if is_named else head.text
