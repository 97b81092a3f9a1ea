"""The rules in force: those that the user or the file gives, and those that the readings show."""

from collections.abc import Sequence

import numpy as np
import scipy

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.base.rules import OF_COLUMNS, ColumnRule, RowRule, Rule, number_in, position_of
from tubalcli.problem.limits import limits_of
from tubalcli.problem.rules import evidence
from tubalcli.problem.rules.cells import Cells, along
from tubalcli.problem.rules.domains import Angle, Classes, Codes, Counter, Domain, Free, turn_of
from tubalcli.problem.rules.relations import Relation
from tubalcli.problem.tables.kinds import are_classes

_NEAR = 3  # a class can fill gaps only if it occurs within this many steps of one
_SAMPLE = 500_000  # about how many of a column's readings are sampled, in whole series, to infer its domain


class Rulebook:
    """The rules in force for a problem.

    `domains` has a domain for each column that any rule concerns. `found` lists, in words, the rules that were inferred
    from the readings.
    """

    def __init__(self, cells: Cells, *, searches: bool, finds_classes: bool = False) -> None:
        self._cells, self.found, self.warnings = cells, list[str](), list[str]()
        self.domains: dict[int, Domain] = {}
        self._take([rule for rule in cells.problem.rules if isinstance(rule, ColumnRule)])
        self.relations = [self._relation(rule) for rule in cells.problem.rules if isinstance(rule, RowRule)]
        if finds_classes:
            self._take_classes()
        if searches:
            self._search()
        for relation in self.relations:
            for column in relation.columns:
                self.domains[column] = self._within_natural_limits(self._domain(column))
        for column, domain in self.domains.items():
            name = repr(cells.label(column)) if cells.label(column) else "the data"
            self.warnings += [f"{name} {doubt}" for doubt in domain.doubts()]

    @property
    def is_empty(self) -> bool:
        return not self.domains and not self._cells.censored.any()

    @property
    def periods(self) -> Array:
        """Each entry's full turn, or 0 if it is no angle. It broadcasts to the data."""
        cells = self._cells
        periods = [self.domains[column].period if column in self.domains else 0.0 for column in range(cells.width)]
        return np.reshape(periods, cells.problem.slab_shape([] if cells.axis is None else [cells.axis]))

    def _readings(self, column: int) -> Array:
        return self._cells.readings[:, column]

    def _domain(self, column: int) -> Domain:
        return self.domains.get(column) or Domain(self._readings(column))

    def _within_natural_limits(self, domain: Domain) -> Domain:
        if isinstance(domain, Angle | Classes | Codes):
            raise InputError("angles and classes have no sum and no order; leave out one of those rules")
        return domain if isinstance(domain, Free) else domain.bounded(*limits_of(_measured(domain.readings)))

    def _take(self, rules: list[ColumnRule]) -> None:
        """Set the domains from the given rules. A rule for a named column overrides one for all; bounds add to both."""
        cells, kinds = self._cells, dict[int, ColumnRule]()
        if not cells.problem.table and (others := [rule.kind for rule in rules if rule.kind in OF_COLUMNS]):
            raise InputError(f"the rule {others[0]!r} is for a table's columns; leave it out")
        placed = [(rule, column) for rule in rules for column in self._columns_of(rule)]
        for rule, column in sorted(placed, key=lambda each: each[0].name is None):
            first = rule if rule.kind == "bounds" else kinds.setdefault(column, rule)
            if first[1:] != rule[1:] and (first.name is None) == (rule.name is None):
                raise InputError(f"{rule.name or 'the data'} cannot be both {first.kind} and {rule.kind}; keep one")
        self.domains = {column: self._made(rule, column) for column, rule in kinds.items()}
        for rule, column in placed:
            if rule.kind == "bounds":
                self.domains[column] = domain = self._domain(column).bounded(rule.low, rule.high)
                if domain.low > domain.high:
                    raise InputError(f"the bounds of {rule.name or 'the data'} leave no value; keep one pair")

    def _take_classes(self) -> None:
        """Set domains for the classes found in the whole array, or in one variable. A table's view finds its own."""
        cells, kind = self._cells, self._cells.problem.classes
        for column in range(cells.width) if kind or (cells.axis is not None and not cells.pivot) else ():
            plain, is_related = self._domain(column), any(column in each.columns for each in self.relations)
            if kind == "patches":
                self.domains[column] = self._made(ColumnRule(None, "classes"), column).bounded(plain.low, plain.high)
            elif type(plain) is Domain and not is_related and (kind or are_classes(_measured(plain.readings))):
                self.domains[column] = Codes(plain.readings, plain.low, plain.high)

    def _columns_of(self, rule: ColumnRule) -> list[int]:
        """Return the rule's columns that have readings. The file's reader has already dealt with non-data columns."""
        if rule.kind in OF_COLUMNS:
            return []
        columns = range(self._cells.width) if rule.name is None else [position_of(rule.name, self._cells.names)]
        return [column for column in columns if not np.isnan(self._readings(column)).all()]

    def _made(self, rule: ColumnRule, column: int) -> Domain:
        cells, readings = self._cells, self._readings(column)
        if rule.kind == "angle":
            start, period = turn_of(np.nanmin(readings), np.nanmax(readings))
            if rule.low is not None and rule.high is not None:
                start, period = rule.low, rule.high - rule.low
            return Angle(readings, start=start, turn=period)
        if rule.kind == "rising":
            if not cells.is_in_time and not cells.pivot:
                raise InputError("a counter rises in time, and this data has no such axis; name it in the roles")
            return Counter(readings, lines=cells.lines)
        if rule.kind == "classes" and not cells.pivot:
            near = cells.matrix(scipy.ndimage.binary_dilation(cells.problem.gaps, iterations=_NEAR))[:, column]
            candidates = _measured(readings[near])
            return Classes(readings, candidates=candidates if candidates.size else _measured(readings))
        return Codes(readings) if rule.kind == "classes" else Free(readings)

    def _relation(self, rule: RowRule) -> Relation:
        cells, signs, constant = self._cells, dict[int, float](), 0.0
        for sign, term in rule.terms:
            if (number := number_in(term, cells.names)) is None:
                column = position_of(term, cells.names)
                signs[column] = signs.get(column, 0.0) + sign
            else:
                constant -= sign * number
        if not (signs := {column: sign for column, sign in signs.items() if sign}):
            raise InputError("a rule says nothing of any column; check its names")
        relation = Relation(tuple(signs), tuple(signs.values()), constant, rule.is_equation)
        return self._checked(evidence.with_slack(relation, cells.readings))

    def _text(self, relation: Relation) -> str:
        return relation.text(list(map(self._cells.label, range(self._cells.width))))

    def _checked(self, relation: Relation) -> Relation:
        if count := np.count_nonzero(relation.misses(self._cells.readings)):
            self.warnings.append(f"the readings of {count} rows break the rule {self._text(relation)}; they stay so")
        return relation

    def _search(self) -> None:
        cells, has_gaps = self._cells, np.asarray(self._cells.gaps.any(axis=0))
        open_columns = [c for c in range(cells.width) if type(self._domain(c)) is Domain and _varies(self._readings(c))]
        lines = cells.lines[:, :: 1 + cells.lines.size // _SAMPLE]
        for column in open_columns:
            self._search_domain(column, along(lines, self._readings(column)), is_wanted=has_gaps[column])

        columns = [c for c in range(cells.width) if type(self._domain(c)) in (Domain, Counter)]
        columns = [column for column in columns if _varies(self._readings(column))]
        names = list(map(cells.label, range(cells.width)))
        for relation in (
            *evidence.shown_sums(cells.readings, columns),
            *evidence.shown_orders(cells.readings, columns, names),
        ):
            is_new = not any({*relation.columns} <= {*other.columns} for other in self.relations)
            if is_new and has_gaps[list(relation.columns)].any():
                self.relations.append(self._checked(relation))
                self.found.append(self._text(relation))

    def _search_domain(self, column: int, values: Array, *, is_wanted: bool) -> None:
        """Make the column an angle or a counter, if its readings show that it is one.

        An angle is recognised even if it has no gaps, since its cosine and sine help to predict the other columns.
        """
        plain, name = self._domain(column), self._cells.label(column)
        if turn := evidence.shown_turn(values, name):
            self.domains[column] = Angle(plain.readings, plain.low, plain.high, *turn)
            self.found.append(f"{name}: angle")
        elif is_wanted and self._cells.is_in_time and evidence.shows_a_counter(values):
            self.domains[column] = Counter(plain.readings, plain.low, plain.high, lines=self._cells.lines)
            self.found.append(f"{name}: rising")


def for_pieces(rules: Sequence[Rule], names: Sequence[str], least: float, greatest: float) -> tuple[Rule, ...]:
    """Return one variable's rules in a form for its pieces, which know neither its name nor its range."""
    start, period = turn_of(least, greatest)
    settled = []
    for rule in rules:
        if isinstance(rule, RowRule):
            raise InputError("sums and order are for several columns or variables, which are not solved in pieces")
        if rule.name is not None and names:
            position_of(rule.name, names)
        is_open = rule.kind == "angle" and rule.low is None
        settled.append(ColumnRule(None, "angle", start, start + period) if is_open else rule._replace(name=None))
    return tuple(settled)


def _measured(readings: Array) -> Array:
    return readings[~np.isnan(readings)]


def _varies(readings: Array) -> bool:
    measured = _measured(readings)
    return bool(measured.size and measured.min() < measured.max())
