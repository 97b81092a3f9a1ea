"""Mixtures of Gaussians over a table's rows, fitted by EM to rows with gaps. A gap gets its conditional mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tubalcli.base.arrays import TINY, Array

_BATCH = 1 << 21  # about the most matrix entries in a batch of rows that are solved together
_ROUNDS = 20  # the most rounds of EM for a single Gaussian
_MIXTURE_ROUNDS = 5  # the rounds of EM for a mixture, which starts from the single Gaussian's fills
_SETTLED = 3e-3  # EM stops when the fills' root mean square change is this small, in standard deviations
_RIDGE = 1e-4  # added to the covariance's diagonal, as a share of a column's variance
# A row's conditional covariance is left out of a component whose responsibility for it is under this.
_NEGLIGIBLE = 0.01
_CLUSTER_ROUNDS = 10


class Gaps:
    """Batches the rows that have equally many gaps. A batch holds their indices, and the columns of their gaps."""

    def __init__(self, values: Array) -> None:
        self.missing, self.batches = np.isnan(values), list[tuple[Array, Array]]()
        counts = self.missing.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == count)
            for some in np.array_split(rows, min(1 + rows.size * count**2 // _BATCH, rows.size)):
                self.batches.append((some, np.nonzero(self.missing[some])[1].reshape(-1, count)))


class Gaussian(NamedTuple):
    mean: Array
    precision: Array

    def given(self, values: Array, gaps: Gaps) -> tuple[Array, Array]:
        """Return the rows filled with conditional means, and the log density of their readings up to a constant."""
        centred = np.where(gaps.missing, 0, values - self.mean)
        pulls, volumes = centred @ self.precision, np.full(len(values), np.linalg.slogdet(self.precision)[1])
        for rows, columns in gaps.batches:
            block, at = self.precision[columns[:, :, None], columns[:, None]], (rows[:, None], columns)
            centred[at] = -np.linalg.solve(block, pulls[at][..., None])[..., 0]
            volumes[rows] -= np.linalg.slogdet(block)[1]
        return centred + self.mean, (volumes - np.vecdot(centred, pulls)) / 2

    def uncertainty(self, gaps: Gaps, weights: Array) -> Array:
        """Return the weighted sum of the rows' conditional covariances."""
        width = self.mean.size
        total = np.zeros(width**2)
        for rows, columns in gaps.batches:
            counts = weights[rows] > _NEGLIGIBLE
            places = columns[counts, :, None] * width + columns[counts, None]
            covariances = np.linalg.inv(self.precision.take(places)) * weights[rows[counts], None, None]
            total += np.bincount(places.ravel(), covariances.ravel(), width**2)
        return total.reshape(width, width)


def _fitted(filled: Array, weights: Array, uncertainty: Array | float, prior: Array, strength: float) -> Gaussian:
    """Fit a Gaussian to weighted rows. Its covariance is shrunk toward `prior`, which counts as `strength` rows."""
    mean = weights @ filled / (weights.sum() + TINY)
    centred = filled - mean
    covariance = ((centred.T * weights) @ centred + uncertainty + strength * prior) / (weights.sum() + strength)
    return Gaussian(mean, np.linalg.inv(covariance + _RIDGE * np.eye(mean.size)))


@dataclass(frozen=True)
class Mixture:
    """A mixture of Gaussians, for columns with a mean of 0 and a standard deviation of 1."""

    shares: Array
    parts: tuple[Gaussian, ...]

    @classmethod
    def of_one(cls, values: Array, strength: float) -> "Mixture":
        """Fit one Gaussian by EM. Its covariance is shrunk toward the identity, which counts as `strength` rows."""
        gaps, weights, prior = Gaps(values), np.ones(len(values)), np.eye(values.shape[1])
        filled = np.nan_to_num(values)
        part = _fitted(filled, weights, np.diag(gaps.missing.sum(axis=0)), prior, strength)
        for _ in range(_ROUNDS):
            before, filled = filled, part.given(values, gaps)[0]
            part = _fitted(filled, weights, part.uncertainty(gaps, weights), prior, strength)
            if np.square(filled - before).sum() <= _SETTLED**2 * gaps.missing.sum():
                break
        return cls(np.ones(1), (part,))

    def split(self, values: Array, count: int, rng: np.random.Generator) -> "Mixture":
        """Fit a mixture of up to `count` components, starting from clusters of this model's filled rows.

        Each component's covariance is shrunk toward their pooled covariance.
        """
        gaps, filled, strength = Gaps(values), self.fill(values), values.shape[1] + 2
        chances = np.eye(count)[_clusters(filled, count, rng)].T
        chances = chances[chances.any(axis=1)]
        fills = [filled] * len(chances)
        doubts = [self.parts[0].uncertainty(gaps, weights) for weights in chances]
        for _ in range(_MIXTURE_ROUNDS):
            each = list(zip(fills, chances, doubts, strict=True))
            centred = (fill - weights @ fill / (weights.sum() + TINY) for fill, weights, _ in each)
            common = sum((rows.T * w) @ rows + doubt for rows, (_, w, doubt) in zip(centred, each, strict=True))
            parts = tuple(
                _fitted(fill, w, doubt, np.asarray(common) / len(values), strength) for fill, w, doubt in each
            )
            mixture = Mixture((chances.sum(axis=1) + 1) / (len(values) + len(parts)), parts)
            fills, chances = mixture._by_part(values, gaps)
            doubts = [part.uncertainty(gaps, weights) for part, weights in zip(parts, chances, strict=True)]
        return mixture

    def _by_part(self, values: Array, gaps: Gaps) -> tuple[list[Array], Array]:
        """Return each component's fills, and the responsibilities as components x rows."""
        fills, densities = zip(*(part.given(values, gaps) for part in self.parts), strict=True)
        return list(fills), softmax(np.log(self.shares)[:, None] + densities, axis=0)

    def fill(self, values: Array) -> Array:
        fills, chances = self._by_part(values, Gaps(values))
        return np.asarray(sum(fill * weights[:, None] for fill, weights in zip(fills, chances, strict=True)))


@dataclass(frozen=True)
class Mixtures:
    """A filler that averages the fills of several mixtures."""

    mixtures: Sequence[Mixture]

    def fill(self, values: Array, steps: Array | None) -> Array:
        return np.asarray(np.mean([mixture.fill(values) for mixture in self.mixtures], axis=0))


def _clusters(rows: Array, count: int, rng: np.random.Generator) -> Array:
    """Return each row's cluster by k-means, starting from randomly chosen rows."""
    centres = rows[rng.choice(len(rows), count, replace=False)]
    for _ in range(_CLUSTER_ROUNDS):
        nearest = (np.square(centres).sum(axis=1) - 2 * rows @ centres.T).argmin(axis=1)
        members = np.eye(count)[nearest].T
        centres = (members @ rows + TINY * centres) / (members.sum(axis=1, keepdims=True) + TINY)
    return np.asarray(nearest)
