"""Regression kriging: a column is a sum of chosen terms, plus a process in time, plus noise.

Terms are taken one at a time while they raise the likelihood by more than chance would, and the process is
fitted to what they leave. Both are learned on a bounded sample, so a long table costs in proportion to its rows.
"""

from dataclasses import dataclass

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.methods.auto.columns.kernel import FIRST_GUESS, Kernel, Smoother, Spacing, likeliest_kernel
from tubalcli.methods.auto.columns.terms import Rows, Term, stretches
from tubalcli.methods.priors.nyquist import nyquist_frequency

_FOR_TERMS = 12_000  # the most readings on which terms are chosen and their coefficients fitted
_FOR_KERNEL = 2400  # the most readings to which the process is fitted
_READINGS_FOR_A_TERM = 6
_ROUNDS = 2  # the rounds of choosing terms and then fitting the process
_NOVEL = 1e-4  # the least share of a term that those already chosen must leave unexplained
_EXACT = 1e-13  # selection stops when under this share of the column's energy is left to explain


def _products(design: Array, target: Array, steps: Array, kernel: Kernel | None) -> Array:
    """Return the Gram matrix of the design's and target's columns, weighted by the process's inverse covariance."""
    both = np.column_stack([design, target])
    return both.T @ Smoother(kernel, Spacing(steps), np.ones(len(steps), bool)).weighed(both)


def _resolved(terms: list[Term], steps: Array) -> list[Term]:
    """Return the terms without the waves that readings at `steps` cannot resolve."""
    nyquist = max(nyquist_frequency(steps), TINY)
    return [term for term in terms if round((term.frequency or 0) / nyquist, 6) <= 1]


def _chosen(terms: list[Term], products: Array, count: int) -> list[Term]:
    """Choose terms by forward selection. A term must beat the best that as many useless ones would do by chance."""
    widths = np.array([term.width for term in terms])
    owner, size = np.repeat(np.arange(len(terms)), widths), 1 + widths.sum()
    first, left = np.diag(products).copy(), products.copy()
    price = 2 * np.log(len(terms) + 1) + 1.5 * widths

    def take(position: int) -> None:
        if left[position, position] > _NOVEL * first[position]:
            left[...] -= np.outer(left[position], left[position] / left[position, position])

    take(0)
    chosen: list[Term] = []
    while len(chosen) < count / _READINGS_FOR_A_TERM:
        own, energy = np.diag(left)[1:size], np.diag(left)[size:].sum()
        if energy <= _EXACT * first[size:].sum():
            break
        novel = (own > _NOVEL * first[1:size]) & (first[1:size] > _NOVEL**2 * np.median(first[1:size]))
        shares = np.bincount(owner, novel * (left[1:size, size:] ** 2).sum(axis=1) / np.maximum(own, TINY)) / energy
        gains = -(count - 2 * len(chosen) - 2) * np.log(np.maximum(1 - shares, _EXACT)) - price
        if gains[best := int(gains.argmax())] <= 0:
            break
        chosen.append(terms[best])
        for position in (1 + np.flatnonzero(owner == best)).tolist():
            take(position)
    return chosen


def _coefficients(design: Array, target: Array, steps: Array, kernel: Kernel | None) -> Array:
    products, size = _products(design, target, steps, kernel), design.shape[1]
    return np.linalg.lstsq(products[:size, :size], products[:size, size:], rcond=1e-11)[0]


@dataclass(frozen=True)
class Regression:
    terms: list[Term]
    kernel: Kernel | None  # None where the rows have no order

    @property
    def columns(self) -> list[int]:
        return sorted({term.column for term in self.terms if term.column is not None})

    def coefficients(self, rows: Rows, target: Array, seen: Array, others: Array) -> Array:
        """Return the intercept and then the terms' coefficients, fitted to the `seen` rows."""
        at = stretches(np.flatnonzero(seen), _FOR_TERMS)
        return _coefficients(rows.design(self.terms, others, at), target[at], rows.steps[at], self.kernel)

    def predict(self, rows: Rows, target: Array, seen: Array, others: Array, known: Array | None = None) -> Array:
        """Predict `target` at every row, using `known` coefficients or else ones fitted to the `seen` rows.

        For a column of codes, `target` has a column for each code.
        """
        level, *weights = self.coefficients(rows, target, seen, others) if known is None else known
        trend = np.tile(level, (len(target), 1))
        parts = (each for term in self.terms for each in rows.values(term, others, slice(None)))
        for part, weight in zip(parts, weights, strict=True):
            trend += part[:, None] * weight
        return trend + Smoother(self.kernel, rows.spacing, seen)(target - trend)

    def refitted(self, rows: Rows, target: Array, seen: Array, others: Array) -> "Regression":
        """Return this regression with its process refitted to the terms' residuals on the `seen` rows."""
        if not self.kernel:
            return self
        at = stretches(np.flatnonzero(seen), _FOR_TERMS)
        design = rows.design(self.terms, others, at)
        left = target[at] - design @ _coefficients(design, target[at], rows.steps[at], self.kernel)
        part = stretches(np.arange(at.size), _FOR_KERNEL)
        return Regression(self.terms, likeliest_kernel(rows.steps[at][part], left[part], self.kernel))


def learn(
    rows: Rows, terms: list[Term], target: Array, seen: Array, others: Array, earlier: Regression | None
) -> Regression:
    """Learn a regression from the `terms` on offer, starting from an `earlier` fit if there is one.

    The first process has a short length scale, since a long, smooth one would absorb a cycle.
    """
    model = earlier or Regression([], FIRST_GUESS if rows.ordered else None)
    if not (terms := _resolved(terms, rows.steps[seen])):
        return model.refitted(rows, target, seen, others)
    at = stretches(np.flatnonzero(seen), _FOR_TERMS)
    design = rows.design(terms, others, at)
    for turn in range(1 if earlier else _ROUNDS):
        chosen = _chosen(terms, _products(design, target[at], rows.steps[at], model.kernel), at.size)
        if turn and set(chosen) == set(model.terms):
            break
        model = Regression(chosen, model.kernel).refitted(rows, target, seen, others)
    return model
