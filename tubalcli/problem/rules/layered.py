"""Encodes a problem under rules for a method, and converts the method's answers so that they obey the rules."""

from dataclasses import replace
from typing import Any

import numpy as np

from tubalcli.base.arrays import TINY, Array, rms
from tubalcli.base.table import Table
from tubalcli.problem.assessment import Assessment
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.problem.rules.cells import Cells
from tubalcli.problem.rules.domains import Domain, beyond_limits
from tubalcli.problem.rules.relations import Constraints
from tubalcli.problem.rules.rulebook import Rulebook

_LEAST_WEIGHT = 1e-3  # the least weight, relative to the row's largest, so that rules can adjust every gap


class Layered:
    """Replaces each column by its domain's layers, in `problem`. A gap that a sum determines becomes a reading."""

    def __init__(self, cells: Cells, rules: Rulebook) -> None:
        self._cells, self._given, self._ruled = cells, cells.problem, list(rules.domains)
        self._domains = [rules.domains.get(c) or Domain(cells.readings[:, c]) for c in range(cells.width)]
        self._constraints = Constraints(rules.domains, rules.relations)
        self.warnings = rules.warnings
        self.has_errors = all(domain.has_errors for domain in self._domains)
        widths = [domain.width for domain in self._domains]
        self._owners = np.repeat(np.arange(cells.width), widths)
        self._firsts = np.cumsum(widths) - widths

        self._known, self._known_errors = cells.readings, np.zeros((1, 1))
        if rules.relations:
            self._known, self._known_errors = self._constraints.deduced(cells.readings, cells.gaps)
        self._free = cells.gaps & np.isnan(self._known)
        self.problem = self._problem()

    def _told(self, column: int) -> Array:
        sides, known = self._cells.censored[:, column], self._known[:, column]
        return beyond_limits(np.where(sides, self._cells.given[:, column], known), sides) if sides.any() else known

    def _problem(self) -> Problem:
        cells, given = self._cells, self._given
        layers = cells.array(np.hstack([domain.layers(self._told(c)) for c, domain in enumerate(self._domains)]))
        observed = ~np.isnan(layers)
        empty = ~observed & ~cells.array(self._free[:, self._owners])
        table = None
        if cells.pivot:
            names = tuple(self._layer_name(layer) for layer in range(self._owners.size))
            kinds = tuple(self._domains[column].layer_kind for column in self._owners)
            table = replace(given.table or Table(), names=names, kinds=kinds, censored=None)
        roles = (*given.roles, "band")[: layers.ndim]  # layers are seen or lost together, as a pixel's colours are
        problem = Problem.select(layers, observed, roles, table)
        return replace(problem, empty=empty if empty.any() else None, axes=given.axes, is_scored=given.is_scored)

    def _layer_name(self, layer: int) -> str:
        column = self._owners[layer]
        return self._cells.label(column) + "′" * (layer - self._firsts[column])

    def _by_column(self, layers: Array) -> list[Array]:
        return np.split(self._cells.matrix(layers), self._firsts[1:], axis=1)

    def _errors(self, solved: Assessment) -> Array:
        """Return the expected errors as rows x columns, in the data's units."""
        errors = zip(self._domains, self._by_column(solved.rms * np.float64(self.problem.scale)), strict=True)
        return np.column_stack([domain.errors(layers) for domain, layers in errors])

    def estimate(self, solved: Array, assessment: Assessment | None = None) -> Array:
        """Decode the solved layers and enforce the rules. Readings stay exact, unless the method has changed them."""
        cells, by_column = self._cells, self._by_column(solved)
        values = np.column_stack([domain.values(each) for domain, each in zip(self._domains, by_column, strict=True)])
        fills = np.where(self._free, values, self._known)
        fills = self._constraints.met(fills, self._free & ~np.isnan(fills), self._weights(assessment))
        moved = self.problem.mask_of(np.abs(solved[self.problem.observed] - self.problem.entries) > 0)
        changed = np.logical_or.reduceat(cells.matrix(moved), self._firsts, axis=1)
        changed &= ~np.isnan(cells.readings) & self.has_errors
        return cells.array(np.where(cells.gaps, fills, np.where(changed, values, cells.given)))

    def changes(self, estimate: Array) -> Array:
        """Return the readings minus their estimate, with 0 where there is no reading."""
        return np.nan_to_num(self._cells.array(self._cells.given) - estimate)

    def _weights(self, assessment: Assessment | None) -> Array:
        """Return how freely rules may move each fill: by its error variance, or else by its column's variance."""
        variances = np.zeros(self._free.shape)
        for column in self._ruled:
            known = self._known[:, column]
            variances[:, column] = np.var(known[~np.isnan(known)]) if not np.isnan(known).all() else 0.0
        if assessment and self.has_errors:
            variances = np.minimum(self._errors(assessment) ** 2, variances)
        variances *= self._free
        return np.maximum(variances / (variances.max(axis=1, keepdims=True) + TINY), _LEAST_WEIGHT)

    def _first_layers(self, array: Array) -> Array:
        """Return the first layer of each column, in the data's shape."""
        whole = np.broadcast_to(array, self.problem.shape)
        return self._cells.array(self._cells.matrix(whole)[:, self._firsts])

    def assessment(self, solved: Assessment) -> Assessment:
        """Convert the layers' assessment to one of the columns.

        Projection moves a fill no further from a truth that obeys the rules, so the measured errors remain valid.
        """
        cells, (low, high) = self._cells, self._constraints.limits(self._known, self._free)
        sizes = np.where(self._free, np.minimum(self._errors(solved), high - low), self._known_errors)
        lost, unseen = (self._first_layers(kind) for kind in (solved.gaps.lost, solved.gaps.unseen))
        groups = self._first_layers(solved.groups)
        withheld = {group: reason for group, reason in solved.withheld.items() if group in groups}
        gaps = Gaps(self._given.gaps & ~lost & ~unseen, lost, unseen)
        return Assessment(cells.array(sizes) / self._given.scale, solved.standardised, gaps, groups, withheld)

    def bounds(self, lower: Array, upper: Array, estimate: Array, half: Array) -> tuple[Array, Array]:
        """Return the interval's bounds, clipped to what the rules allow in each gap.

        An angle's bounds lie `half` to either side of its estimate, even past the end of its turn.
        """
        cells, middle = self._cells, self._cells.matrix(estimate)
        limits, bounds = self._constraints.limits(cells.readings, cells.gaps), []
        for bound, side, outer in ((lower, -1, np.minimum), (upper, 1, np.maximum)):
            values = cells.matrix(bound).copy()
            for column, domain in enumerate(self._domains):
                if domain.period:
                    reach = np.minimum(cells.matrix(half)[:, column], domain.period / 2)
                    values[:, column] = middle[:, column] + side * reach
                elif cells.pivot:
                    values[:, column] = domain.snapped(values[:, column])
            bounds.append(cells.array(np.where(cells.gaps, outer(values.clip(*limits), middle), middle)))
        return bounds[0], bounds[1]

    def columns(self, solved: list[dict[str, Any]], assessment: Assessment | None) -> list[dict[str, Any]]:
        """Return each column's entry for the record, from the layers' entries in `solved`."""
        pivot, width = self._cells.pivot, self._cells.width
        if pivot is None:
            return []
        gaps = pivot.forward(self._given.gaps, False)
        sizes = None if assessment is None else pivot.forward(assessment.rms * self._given.scale, 0.0)
        found = []
        for index, own in enumerate(gaps.T):
            layer = solved[index // width * self._owners.size + self._firsts[index % width]]
            is_filled = layer["kind"] != "empty" and own.any()
            error = rms(sizes[own, index]) if sizes is not None and is_filled and not layer["withheld"] else None
            found.append(layer | {"filled": int(own.sum()) * bool(is_filled), "rms_missing": error})
        return found
