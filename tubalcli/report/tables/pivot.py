"""Lays runs out in a table, with any of a sweep's axes running down and across."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tubalcli.report.labels import joined, phrase
from tubalcli.report.rows import (
    AXIS_TITLES,
    LACKING,
    TITLES,
    Row,
    conventions_text,
    count_datasets,
    grouped,
    head_on,
    units_caution,
)
from tubalcli.report.tables.entries import Form, contest, entry, legend
from tubalcli.report.tables.table import Entry, Line, Table
from tubalcli.spec.layouts import CONDITIONS, METHOD, METRIC, TableLayout
from tubalcli.spec.published import Published, look_up
from tubalcli.spec.selection import is_a_parameter

_AVERAGED = ("dataset", "seed")  # over any other axis, a mean would mislead


class Head(NamedTuple):
    """A place along one axis."""

    text: str
    role: str = ""  # for those that stand for no runs of their own


_OBSERVED = Head("Observed", "observed")
_MEAN = Head("Mean", "mean")
_TIME = Head(TITLES["seconds"], "time")
_PUBLISHED = "published"
_UNSAID = {"", "none", "as given"}  # heads that a title leaves out

Key = tuple[Head, ...]


def placed(layout: TableLayout, rows: Sequence[Row], measures: Sequence[str]) -> TableLayout:
    """With every axis that it takes to keep unlike runs apart."""
    down, across = list(layout.down), list(layout.across)
    if not down and not across:
        down, across = [METHOD], ["sampling_rate"]
    parameters = list(filter(is_a_parameter, down + across))
    if METHOD not in down + across:
        methods = {row.label_without(parameters) for row in rows}
        if len(methods) > 1 or layout.observed or layout.published or layout.time or not parameters:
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
    return layout.model_copy(update={"down": tuple(down), "across": tuple(across)})


def _count_places(rows: Sequence[Row], axes: Sequence[str]) -> int:
    return len({tuple(head_on(row, axis) for axis in axes) for row in rows})


class Pivot:
    """`layout` is `placed`. A key has a head for each of its axes: those that run down, then those across."""

    def __init__(self, layout: TableLayout, rows: Sequence[Row], measures: Sequence[str], form: Form) -> None:
        self._layout, self._rows, self._measures, self._form = layout, rows, measures, form
        self._axes = (*layout.down, *layout.across)
        self._parameters = list(filter(is_a_parameter, self._axes))
        self._cells = self._by_key(rows)
        self._order = [self._places(at) for at in range(len(self._axes))]
        self._entries: dict[Key, Entry] = {}
        contests = grouped(self._cells, lambda key: self._part(key, CONDITIONS))
        for measure in measures:
            for keys in contests.values():
                found = contest([self._cells[key] for key in keys], measure, self._datasets(keys[0]), form)
                self._entries |= {self._of(key, measure): each for key, each in zip(keys, found, strict=True)}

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
        return self._with(key, metric=Head(TITLES[measure]))

    def _places(self, at: int) -> dict[Head, float]:
        """In the order in which the runs come, but for sampling rates, which rise unless they are chosen."""
        axis, keys = self._axes[at], list(self._cells)
        if axis == METRIC:
            return {Head(TITLES[measure]): place for place, measure in enumerate(self._measures)}
        if axis == "sampling_rate" and axis not in self._layout.only:
            keys.sort(key=lambda key: self._cells[key][0].rate or 0)
        return {head: place for place, head in enumerate(dict.fromkeys(key[at] for key in keys))}

    def _datasets(self, key: Key) -> int:
        """How many a mean here should cover."""
        if "dataset" in self._axes and _MEAN not in key:
            return 1
        block = self._part(key, ["block"])
        return len({row.dataset for row in self._rows if block in ((), (Head(head_on(row, "block")),))})

    def add_observed(self, observed: Sequence[Row]) -> None:
        """Rows whose values are those of the data with zeros in its gaps."""
        heads = {METHOD: _OBSERVED} | dict.fromkeys(self._parameters, Head("", _OBSERVED.role))
        cells = self._by_key(observed)
        for key, same in grouped(cells, lambda key: self._with(key, **heads)).items():
            rows = [row for each in same for row in cells[each]]
            for measure in set(self._measures) - {"seconds", "coverage", "interval_score"}:
                found = entry(rows, measure, self._datasets(key), self._form)
                self._entries[self._of(key, measure)] = found

    def add_published(self, published: Sequence[Published], *, is_all: bool) -> None:
        """A figure without a dataset is that of the mean, if the rows have all their setting's datasets."""
        at = self._axes.index(METHOD)
        for key, rows in self._cells.items():
            first, is_one = rows[0], count_datasets(rows) == 1 and _MEAN not in key
            is_the_mean = is_all and count_datasets(rows) == count_datasets(self._rows)
            own = [p for p in published if (is_one and p.dataset == first.dataset) or (is_the_mean and not p.dataset)]
            head = Head(phrase("{}, published", key[at].text), _PUBLISHED)
            self._order[at][head] = self._order[at][key[at]] + 0.5
            for measure in self._measures:
                value = look_up(own, first.setting.block, first.progress.cell.run.damage, first.label, measure)
                if value is not None:
                    self._entries[self._of(self._with(key, method=head), measure)] = Entry(f"{value:g}", value=value)

    def add_time(self) -> None:
        """A last line or column, whichever crosses the methods."""
        layout = self._layout
        side, crossing = (layout.down, layout.across) if METHOD in layout.down else (layout.across, layout.down)
        heads = dict.fromkeys(crossing, Head("", _TIME.role)) | {crossing[-1]: _TIME}
        real = (key for key in self._cells if _MEAN not in key)
        for keys in grouped(real, lambda key: self._part(key, side)).values():
            rows = [row for key in keys for row in self._cells[key]]
            found = entry(rows, "seconds", 1, self._form._replace(deviation=False))
            self._entries[self._with(self._of(keys[0], self._measures[0]), **heads)] = found

    def _sorted(self, part: slice) -> list[Key]:
        def places(heads: Key) -> list[float]:
            beyond = (-1 if head.role == _OBSERVED.role else float("inf") for head in heads)
            return list(map(dict.get, self._order[part], heads, beyond))

        return sorted({key[part] for key in self._entries}, key=places)

    def table(self, title: str) -> Table:
        layout = self._layout
        downs, columns = self._sorted(slice(len(layout.down))), self._sorted(slice(len(layout.down), None))
        lines = [
            Line(
                tuple(head.text for head in heads),
                [self._entries.get(heads + column, Entry("")) for column in columns],
                _MEAN in heads or _TIME in heads,
            )
            for heads in downs
        ]
        named = [tuple(map(_column_head, layout.across, column)) for column in columns]
        corner = tuple(AXIS_TITLES.get(axis, axis) for axis in layout.down)
        return Table(title, corner, named, lines, ". ".join(self._notes()), legend(self._entries.values()))

    def _notes(self) -> Iterator[str]:
        rows, has_means = self._rows, "dataset" not in self._axes or self._layout.mean
        yield from filter(None, [conventions_text(rows, [*self._measures, *["seconds"] * self._layout.time])])
        if has_means and count_datasets(rows) > 1:
            yield from units_caution(self._measures)
        has_one_unit = len({row.seed for row in rows}) == 1 and (count_datasets(rows) == 1 or not has_means)
        if self._form.dagger and has_one_unit and len({row.label for row in rows}) > 1:
            # Or the lack of marks would read as a clear lead.
            yield f"With one dataset and one seed{' in an entry' * (count_datasets(rows) > 1)}, no lead is tested"
        if any(_TIME in key for key in self._entries):
            yield "A time is the mean of all its method's runs here"

    @property
    def title(self) -> str:
        """The measures, and whatever all the runs share."""
        first, count = self._rows[0], count_datasets(self._rows)
        pieces = [", ".join(TITLES[measure] for measure in self._measures)]
        if METHOD not in self._axes:
            pieces.append(phrase(" of {}", first.label_without(self._parameters)))
        if "dataset" not in self._axes:
            pieces.append(phrase(" on {}", first.dataset) if count == 1 else f", the mean of {count} datasets")
        shared = (axis for axis in ("block", "mask_type", "noise", "sampling_rate") if axis not in self._axes)
        heads = {axis: {head_on(row, axis) for row in self._rows} for axis in shared}
        facts = (_column_head(axis, Head(*one)) for axis, one in heads.items() if len(one) == 1 and one - _UNSAID)
        where = joined(", ", facts)
        return joined("", [*pieces, where and phrase(" ({})", where)])


def _column_head(axis: str, head: Head) -> str:
    """No corner says what a column's head is."""
    if head.role or head.text == LACKING:
        return head.text
    if axis == "sampling_rate":
        return f"SR {head.text}" if head.text.endswith("%") else head.text
    if axis in ("mask_type", "noise"):
        return f"{AXIS_TITLES[axis]}: {head.text}"
    return f"{axis}={head.text}" if axis == "seed" or (is_a_parameter(axis) and axis != "penalty") else head.text
