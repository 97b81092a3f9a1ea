"""The ways in which `Imputer` can fill rows. Each is learned once, on columns with a mean of 0 and a deviation of 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.threads import pieces
from tubalcli.methods.auto.columns.kernel import FIRST_GUESS, Kernel, Smoother, Spacing, likeliest_kernel
from tubalcli.methods.auto.columns.terms import stretches
from tubalcli.methods.rows.gaussians import Mixture

_MOST_ROWS = 6000  # from which a mixture is learned, and among which neighbours are looked for
_MIXTURE_WORK = 3e8  # rows times parts times the squared number of columns, at most
_PARTS = (2, 4, 8, 16, 32)  # of the mixtures
_ROWS_FOR_A_PART = 15
_RESTARTS = 2  # mixtures of each size, whose fills are averaged
_NEIGHBOURS = (5, 25)  # rows
_DISTANCES = 1 << 22  # that are held at a time
_SKEWED = 1.0  # the skewness from which a column is also tried on a logarithmic scale
_LEAST_OFFSET = 0.1  # deviations: how far under its least reading that scale starts
_FOR_KERNEL = 2400  # readings, to which a process in time is fitted
_FEWEST_IN_TIME = 10  # readings


class Filler(Protocol):
    def fill(self, values: Array, steps: Array | None) -> Array:
        """The rows, with an estimate in each gap. `steps` are their times, in order, if they have any."""


@dataclass(frozen=True)
class Mixtures:
    mixtures: Sequence[Mixture]

    def fill(self, values: Array, steps: Array | None) -> Array:
        return np.asarray(np.mean([mixture.fill(values) for mixture in self.mixtures], axis=0))


@dataclass(frozen=True)
class Logarithms:
    """Another filler, with the skewed columns on a logarithmic scale."""

    origins: Array  # NaN for the other columns
    centres: Array
    units: Array
    tops: Array  # the greatest readings
    filler: Filler | None = None

    @classmethod
    def of(cls, values: Array) -> "Logarithms | None":
        is_skewed = np.nanmean(values**3, axis=0) > _SKEWED
        origins = np.where(is_skewed, np.nanmin(values, axis=0) - _LEAST_OFFSET, np.nan)
        logs = cls(origins, np.zeros(1), np.ones(1), origins).forward(values)
        moments = np.nanmean(logs, axis=0), np.nanstd(logs, axis=0) + TINY, np.nanmax(logs, axis=0)
        return cls(origins, *moments) if is_skewed.any() else None

    def forward(self, values: Array) -> Array:
        logs = np.log(np.maximum(values - self.origins, _LEAST_OFFSET / 2))
        return np.asarray((np.where(np.isnan(self.origins), values, logs) - self.centres) / self.units)

    def fill(self, values: Array, steps: Array | None) -> Array:
        assert self.filler is not None
        logs = self.filler.fill(self.forward(values), steps) * self.units + self.centres
        return np.where(np.isnan(self.origins), logs, np.exp(np.minimum(logs, self.tops)) + self.origins)


@dataclass(frozen=True)
class Neighbours:
    """The mean of the most alike rows that have a reading in the gap's column. `units` weigh the columns."""

    rows: Array  # with their own gaps filled
    is_read: Array
    units: Array
    count: int

    def fill(self, values: Array, steps: Array | None) -> Array:
        filled, known, rows = np.nan_to_num(values), ~np.isnan(values), self.rows * self.units
        with_gaps = np.flatnonzero(~known.all(axis=1) & known.any(axis=1))
        for piece in pieces(with_gaps.size, 1 + _DISTANCES // len(rows)):
            some = with_gaps[piece]
            distances = known[some] @ np.square(rows).T - 2 * (filled[some] * self.units) @ rows.T
            for column in np.flatnonzero(~known[some].all(axis=0) & self.is_read.any(axis=0)):
                donors, wanting = np.flatnonzero(self.is_read[:, column]), ~known[some, column]
                count = min(self.count, donors.size)
                nearest = np.argpartition(distances[wanting][:, donors], count - 1, axis=1)[:, :count]
                filled[some[wanting], column] = self.rows[donors[nearest], column].mean(axis=1)
        return np.asarray(filled)


@dataclass(frozen=True)
class InTime:
    """Each column as a process in time, round its regression on the others as the `rough` filler has them."""

    coefficients: Array  # others x columns, with zeros on the diagonal
    kernels: Sequence[Kernel | None]
    rough: Filler

    @classmethod
    def of(cls, values: Array, steps: Array, coefficients: Array, rough: Filler) -> "InTime":
        left = values - cls(coefficients, (), rough)._trend(values, steps)
        samples = (stretches(np.flatnonzero(~np.isnan(column)), _FOR_KERNEL) for column in left.T)
        kernels = [
            likeliest_kernel(steps[at], column[at, None], FIRST_GUESS) if at.size >= _FEWEST_IN_TIME else None
            for at, column in zip(samples, left.T, strict=True)
        ]
        return cls(coefficients, kernels, rough)

    def _trend(self, values: Array, steps: Array | None) -> Array:
        return np.where(np.isnan(values), self.rough.fill(values, steps), values) @ self.coefficients

    def fill(self, values: Array, steps: Array | None) -> Array:
        filled = self._trend(values, steps)
        if steps is not None and steps.size > 1:
            spacing, left = Spacing(steps), values - filled
            for column in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
                smoother = Smoother(self.kernels[column], spacing, ~np.isnan(left[:, column]))
                filled[:, column] += smoother(left[:, [column]])[:, 0]
        return filled


@dataclass(frozen=True)
class Means:
    def fill(self, values: Array, steps: Array | None) -> Array:
        return np.nan_to_num(values)


def _mixtures(values: Array, rng: np.random.Generator) -> dict[str, Filler]:
    count, width = values.shape
    plain = Mixture.of_one(values, strength=width / 2)
    found: dict[str, Filler] = {
        "Gaussian": Mixtures([Mixture.of_one(values, 0.1)]),
        "shrunk Gaussian": Mixtures([plain]),
    }
    for parts in _PARTS:
        if _ROWS_FOR_A_PART * parts <= count and count * parts * width**2 <= _MIXTURE_WORK:
            found[f"{parts} Gaussians"] = Mixtures([plain.split(values, parts, rng) for _ in range(_RESTARTS)])
    return found


def _regression(filler: Filler) -> Array:
    """That of each column on the others, under one Gaussian."""
    assert isinstance(filler, Mixtures)
    precision = filler.mixtures[0].parts[0].precision
    return np.asarray(np.eye(len(precision)) - precision / np.diag(precision))


def learn_fillers(values: Array, steps: Array | None, units: Array, seed: int) -> dict[str, Filler]:
    """By name. `units` are the columns' own, as their deviations."""
    rng = np.random.default_rng(seed)
    sample = values[np.sort(rng.permutation(len(values))[:_MOST_ROWS])]
    sample = np.where(np.isnan(sample).all(axis=0), 0, sample)
    found = _mixtures(sample, rng)
    if logs := Logarithms.of(sample):
        of_logs = _mixtures(logs.forward(sample), rng)
        found |= {f"{name}, of logarithms": replace(logs, filler=filler) for name, filler in of_logs.items()}
    rows = np.where(np.isnan(sample), found["shrunk Gaussian"].fill(sample, None), sample)
    for name, weights in (("", np.ones(units.size)), (", in the columns' own units", units / units.max())):
        for count in _NEIGHBOURS:
            found[f"{count} neighbours{name}"] = Neighbours(rows, ~np.isnan(sample), weights, count)
    if steps is not None:
        regression = _regression(found["shrunk Gaussian"])
        found["own past and future"] = own = InTime.of(values, steps, 0 * regression, Means())
        found["other columns, in time"] = once = InTime.of(values, steps, regression, own)
        found["other columns, in time, twice"] = replace(once, rough=once)
    return found
