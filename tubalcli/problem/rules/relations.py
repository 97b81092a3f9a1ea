"""Relations between the columns of a row (sums and inequalities), and the projection of a fill onto them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tubalcli.base.arrays import TINY, Array, rms
from tubalcli.problem.rules.domains import Domain

DUST = 1e-12  # the relative error allowed for rounding in double precision
_ROUNDS = 100  # the most rounds of alternating projections onto the rules


@dataclass(frozen=True)
class Relation:
    """A rule that the signed sum of some columns equals a constant, or is at most that constant."""

    columns: tuple[int, ...]
    signs: tuple[float, ...]
    constant: float
    is_equation: bool
    slack: float = 0.0  # how far rounded readings may miss an equation

    def excess(self, values: Array) -> Array:
        """Return the signed sum minus the constant for each row, or NaN where any term is NaN."""
        return values[:, self.columns] @ np.array(self.signs) - self.constant

    def misses(self, values: Array) -> Array:
        """Return whether each row breaks the relation."""
        excess, dust = self.excess(values), DUST * np.abs(values[:, self.columns]).sum(axis=1)
        return (np.abs(excess) if self.is_equation else excess) > self.slack + dust

    def error(self, readings: Array) -> float:
        """Return the RMS error of a term deduced from the others, which is the rounding error in complete rows."""
        excess = self.excess(readings)
        return rms(excess[~np.isnan(excess)]) if not np.isnan(excess).all() else self.slack / 3**0.5

    def text(self, names: Sequence[str]) -> str:
        left, right = (
            [names[column] for column, sign in zip(self.columns, self.signs, strict=True) if sign * side > 0]
            for side in (1, -1)
        )
        if self.constant:
            (right if self.constant > 0 else left).append(f"{abs(self.constant):.10g}")
        return f"{' + '.join(left) or 0} {'=' if self.is_equation else '<='} {' + '.join(right) or 0}"

    def project(self, values: Array, weights: Array, low: Array, high: Array) -> None:
        """Project `values` onto the relation in place. Each term not at its limit moves in proportion to its weight."""
        excess, at, signs = np.nan_to_num(self.excess(values)), self.columns, np.array(self.signs)
        pushes = -np.outer(excess if self.is_equation else excess.clip(0), signs)
        shares = weights[:, at] * np.where(pushes > 0, values[:, at] < high[:, at], values[:, at] > low[:, at])
        values[:, at] += pushes * shares / (shares @ signs**2 + TINY)[:, None]

    def narrow(self, low: Array, high: Array) -> None:
        """Tighten each term's limits in place, using the limits of the other terms."""
        at, signs = np.array(self.columns), np.array(self.signs)
        ends = low[:, at] * signs, high[:, at] * signs
        least, most = np.minimum(*ends), np.maximum(*ends)
        for term, (column, sign) in enumerate(zip(at, signs, strict=True)):
            top = self.constant + self.slack - np.delete(least, term, axis=1).sum(axis=1)
            bottom = self.constant - self.slack - np.delete(most, term, axis=1).sum(axis=1)
            bottom, top = np.sort(np.array([bottom if self.is_equation else np.full(len(top), -np.inf), top]) / sign, 0)
            own = low[:, column].copy(), high[:, column].copy()
            low[:, column], high[:, column] = bottom.clip(*own), top.clip(*own)


class Constraints:
    """Applies the rules to rows x columns of values. NaN stands for an unknown cell, which satisfies any rule."""

    def __init__(self, domains: Mapping[int, Domain], relations: Sequence[Relation]) -> None:
        """Store the rules. Every column that a relation uses must have a domain."""
        self._domains, self._relations = domains, relations

    def _own_limits(self, values: Array, free: Array) -> tuple[Array, Array]:
        low, high = np.full(values.shape, -np.inf), np.full(values.shape, np.inf)
        for column, domain in self._domains.items():
            low[:, column], high[:, column] = domain.limits()
        is_fixed = ~free & ~np.isnan(values)
        return np.where(is_fixed, values, low), np.where(is_fixed, values, high)

    def limits(self, values: Array, free: Array) -> tuple[Array, Array]:
        """Return the least and the greatest value that each `free` cell can take, given the other cells."""
        low, high = self._own_limits(values, free)
        for relation in [*self._relations, *self._relations[::-1]]:  # forwards and backwards, for chained rules
            relation.narrow(low, high)
        return low, high

    def deduced(self, readings: Array, gaps: Array) -> tuple[Array, Array]:
        """Return the readings with each gap filled that is an equation's only unknown, and those fills' errors."""
        values, errors, (low, high) = readings.copy(), np.zeros(readings.shape), self._own_limits(readings, gaps)
        equations = [relation for relation in self._relations if relation.is_equation]
        for relation in equations * len(equations):
            is_lone = np.isnan(values[:, relation.columns]).sum(axis=1) == 1
            excess = relation.excess(np.nan_to_num(values))
            for column, sign in zip(relation.columns, relation.signs, strict=True):
                exact = -excess / sign
                allowed = exact.clip(low[:, column], high[:, column])
                rows = is_lone & gaps[:, column] & np.isnan(values[:, column])
                rows &= np.isclose(allowed, exact, DUST, relation.slack + DUST)
                values[rows, column] = self._domains[column].snapped(allowed)[rows]
                errors[rows, column] = relation.error(readings)
        return values, errors

    def met(self, values: Array, free: Array, weights: Array) -> Array:
        """Return `values` with the `free` ones moved to obey all the rules. Those with large `weights` move most.

        Each column in turn is rounded to its resolution, and the remaining columns make up for the rounding.
        """
        values, free = values.copy(), free.copy()
        for column, domain in self._domains.items():
            self._settle(values, free, weights)
            low, high = (limit[:, column] for limit in self.limits(values, free))
            snapped = domain.snapped(values[:, column])
            allowed = snapped.clip(low, high)
            rows = free[:, column]
            values[rows, column] = np.where(np.isclose(snapped, allowed, DUST, DUST), snapped, allowed)[rows]
            free[:, column] = False
        return values

    def _settle(self, values: Array, free: Array, weights: Array) -> None:
        """Enforce the rules in place by alternating projections. A column's own rule is last, and wins a conflict."""
        (low, high), weights = self._own_limits(values, free), weights * free
        domains = {column: domain for column, domain in self._domains.items() if free[:, column].any()}
        for _ in range(_ROUNDS if self._relations else 1):
            before = values[free]
            for relation in self._relations:
                relation.project(values, weights, low, high)
            for column, domain in domains.items():
                np.copyto(values[:, column], domain.projected(values[:, column]), where=free[:, column])
            if np.allclose(values[free], before, DUST**0.5, 0, equal_nan=True):
                break
