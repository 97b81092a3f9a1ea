"""Tensor networks with a core for each axis, in which pairs of cores share an index: a link.

Least squares for one core needs the data contracted with all other cores, and those cores' Gram matrix. Neither forms
the other cores' product. The axes are cut into two halves, so that the data meets each half's product once in a sweep,
as one matrix product; and the Gram matrix is contracted from the cores' own.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.threads import matmul


class Link(NamedTuple):
    first: int  # the index of the first of the two cores that the link joins
    second: int


Ranks = Mapping[Link, int]
CoreSolver = Callable[[int, Array, Array, Array], Array]
"""(k, A, X₍ₖ₎Bᵀ, BBᵀ) -> the new A, where A is core k with a row for each position and B is all the others."""


class Labelled(NamedTuple):
    array: Array
    labels: tuple[Hashable, ...]  # one label for each axis of the array

    def size_of(self, labels: Iterable[Hashable]) -> list[int]:
        return [self.array.shape[self.labels.index(label)] for label in labels]

    def matrix(self, rows: Sequence[Hashable], columns: Sequence[Hashable]) -> Array:
        moved = self.array.transpose([self.labels.index(label) for label in (*rows, *columns)])
        return moved.reshape(prod(self.size_of(rows)), -1)

    def times(self, other: "Labelled") -> "Labelled":
        """Contracts the two tensors over the labels that they share."""
        shared = [label for label in self.labels if label in other.labels]
        left, right = ([label for label in each.labels if label not in shared] for each in (self, other))
        product = matmul(self.matrix(left, shared), other.matrix(shared, right))
        return Labelled(product.reshape(self.size_of(left) + other.size_of(right)), (*left, *right))


def _twins(links: Iterable[Hashable]) -> list[Hashable]:
    """The labels of a Gram tensor's second set of axes."""
    return [("twin", link) for link in links]


def _gram(core: Labelled) -> Labelled:
    rows, links = core.array.reshape(len(core.array), -1).astype(float), core.labels[1:]
    return Labelled((rows.T @ rows).reshape(2 * core.array.shape[1:]), (*links, *_twins(links)))


def _cut(ranks: Ranks, place: int) -> list[Link]:
    return [link for link in ranks if (link.first < place) != (link.second < place)]


def _half_entries(shape: Shape, ranks: Ranks, place: int) -> int:
    width = prod(ranks[link] for link in _cut(ranks, place))
    return width * (prod(shape[:place]) + prod(shape[place:]) + width)


def parameter_count(shape: Shape, ranks: Ranks) -> int:
    return sum(n * prod(rank for link, rank in ranks.items() if k in link) for k, n in enumerate(shape))


def working_entries(shape: Shape, ranks: Ranks) -> int:
    """Returns the number of entries that a sweep holds in memory: the two halves' products, and the Gram tensors."""
    grams = sum(prod(rank for link, rank in ranks.items() if k in link) ** 2 for k in range(len(shape)))
    return grams + min(_half_entries(shape, ranks, place) for place in range(1, len(shape)))


class Network:
    """A tensor network. The axes of core k are the data's axis k, and then its links in the order of `links`."""

    def __init__(self, links: Sequence[Link], cores: Sequence[Array]) -> None:
        self.links, self.shape = links, tuple(map(len, cores))
        self._cores = [Labelled(core, (k, *self.links_of(k))) for k, core in enumerate(cores)]
        place = min(range(1, len(cores)), key=lambda place: _half_entries(self.shape, self.ranks, place))
        self._halves, self._cut = (range(place), range(place, len(cores))), _cut(self.ranks, place)
        self._products: dict[int, Array] = {}  # each half's product, cached until one of its cores changes

    def links_of(self, k: int) -> list[Link]:
        return [link for link in self.links if k in link]

    @property
    def cores(self) -> list[Array]:
        return [core.array for core in self._cores]

    @property
    def ranks(self) -> dict[Link, int]:
        return {link: self._cores[link.first].size_of([link])[0] for link in self.links}

    def _product(self, side: int) -> Array:
        """Returns the contraction of one half's cores, as a matrix: the half's entries x the links that are cut."""
        if side not in self._products:
            half = self._halves[side]
            self._products[side] = reduce(Labelled.times, (self._cores[k] for k in half)).matrix(half, self._cut)
        return self._products[side]

    def tensor(self) -> Array:
        return matmul(self._product(0), self._product(1).T).reshape(self.shape)

    def sweep(self, x: Array, solve: CoreSolver, only: Collection[int] | None = None) -> None:
        """Fit each core in turn to `x`."""
        matrix = x.reshape(prod(self.shape[: len(self._halves[0])]), -1)
        grams = [_gram(core) for core in self._cores]
        for side, half in enumerate(self._halves):
            if not (fitted := [k for k in half if only is None or k in only]):
                continue
            reduced = matmul(matrix.T if side else matrix, self._product(1 - side))
            sizes = [self.shape[k] for k in half] + [self.ranks[link] for link in self._cut]
            data = Labelled(reduced.reshape(sizes), (*half, *self._cut))
            far_gram = reduce(Labelled.times, (grams[k] for k in self._halves[1 - side]))
            for k in fitted:
                links, core, near = self.links_of(k), self._cores[k], [j for j in half if j != k]
                pull = reduce(Labelled.times, (self._cores[j] for j in near), data).matrix([k], links)
                gram = reduce(Labelled.times, (grams[j] for j in near), far_gram).matrix(links, _twins(links))
                rows = solve(k, core.matrix([k], links), pull, gram)
                self._cores[k] = core._replace(array=rows.astype(x.dtype, order="C").reshape(core.array.shape))
                grams[k] = _gram(self._cores[k])
            self._products.pop(side, None)

    def link_axis(self, k: int, link: Link) -> int:
        return 1 + self.links_of(k).index(link)

    def plus(self, other: "Network", link: Link) -> "Network":
        """Returns the sum of this network and `other`, which may differ from it only in the two cores of `link`."""
        cores = self.cores
        for k in link:
            cores[k] = np.concatenate([cores[k], other.cores[k]], self.link_axis(k, link))
        return Network(self.links, cores)
