"""The ways in which `Imputer` can fill rows. Each is learned once, on columns with a mean of 0 and a deviation of 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.threads import pieces
from tubalcli.methods.rows.filler import Clock, Filler
from tubalcli.methods.rows.gaussians import Mixture, Mixtures
from tubalcli.methods.rows.in_time import fillers_in_time

_MOST_ROWS = 4000  # the most rows from which a mixture is learned, and among which neighbours are looked for
_MIXTURE_WORK = 1e8  # the largest allowed product of rows, mixture components and the squared number of columns
_PARTS = (3, 8, 24)  # the numbers of components in the mixtures
_ROWS_FOR_A_PART = 15
_RESTARTS = 2  # the number of mixtures of each size, whose fills are averaged
_SLIGHTLY = 0.1  # the weight, in rows, of the prior of independent columns in the covariance that is not shrunk
_NEIGHBOURS = (5, 25)  # the numbers of nearest rows that are averaged
_DISTANCES = 1 << 22  # about the most distances between rows that are held in memory at a time
_SKEWED = 1.0  # the skewness from which a column is also tried on a logarithmic scale
_LEAST_OFFSET = 0.1  # how far under a column's least reading its logarithmic scale starts, in standard deviations


@dataclass(frozen=True)
class Logarithms:
    """Applies another filler with the skewed columns on a logarithmic scale."""

    origins: Array  # where each column's logarithmic scale starts, or NaN if it is not skewed
    centres: Array
    units: Array
    tops: Array  # each column's greatest reading, after any logarithm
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
    """Fills a gap with the mean of the nearest rows that have a reading in its column. `units` weigh the columns."""

    rows: Array  # the training rows, with their own gaps filled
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


def _mixtures(values: Array, sizes: Sequence[int], rng: np.random.Generator) -> dict[str, Mixtures]:
    count, width = values.shape
    plain = Mixture.of_one(values, strength=width / 2)
    found = {
        "Gaussian": Mixtures([Mixture.of_one(values, _SLIGHTLY)]),
        "shrunk Gaussian": Mixtures([plain]),
    }
    for parts in sizes:
        if _ROWS_FOR_A_PART * parts <= count and count * parts * width**2 <= _MIXTURE_WORK:
            found[f"{parts} Gaussians"] = Mixtures([plain.split(values, parts, rng) for _ in range(_RESTARTS)])
    return found


def learn_fillers(values: Array, clock: Clock | None, units: Array, seed: int) -> dict[str, Filler]:
    """Learn every filler, and return them by name. `units` are the columns' original standard deviations."""
    rng = np.random.default_rng(seed)
    sample = values[np.sort(rng.permutation(len(values))[:_MOST_ROWS])]
    sample = np.where(np.isnan(sample).all(axis=0), 0, sample)
    mixtures = _mixtures(sample, _PARTS, rng)
    found: dict[str, Filler] = {**mixtures}
    if logs := Logarithms.of(sample):
        of_logs = _mixtures(logs.forward(sample), _PARTS[:1], rng)
        found |= {f"{name}, of logarithms": replace(logs, filler=filler) for name, filler in of_logs.items()}
    rows = np.where(np.isnan(sample), found["shrunk Gaussian"].fill(sample, None), sample)
    for name, weights in (("", np.ones(units.size)), (", in the columns' own units", units / units.max())):
        for count in _NEIGHBOURS:
            found[f"{count} neighbours{name}"] = Neighbours(rows, ~np.isnan(sample), weights, count)
    if clock:
        found |= fillers_in_time(values, clock, mixtures["Gaussian"].mixtures[0].parts[0].precision)
    return found
