"""What the tensor-train methods share: the reshaping into a train's modes, and the check of its ranks."""

from math import prod
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.settings import numbers
from tubalcli.solver.parameters import Parameters, Seed


class TrainParameters(Parameters):
    rank: Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(numbers)] | None = Field(
        None, description="one rank for every link of the train, or one for each, such as 150,3"
    )
    tensorise: Literal["auto", "ket", "none"] = Field(
        "auto", description="ket makes a mode of each scale of the first two axes; auto decides on held-out entries"
    )
    seed: Seed = 0


class Train:
    """Reshapes a tensor to a train's modes and back.

    With `ket`, each of the first two axes is padded by mirroring to a length q·2^L, with q at most 8 for the shorter
    axis. The first mode indexes the coarse grid of the two q's. Each of the next L modes holds one bit of the row
    index and one of the column index, the coarsest first.
    """

    def __init__(self, shape: Shape, *, ket: bool) -> None:
        self._original, self._shape = shape, (*shape, 1)[: max(2, len(shape))]
        self.levels = levels = max(0, min(self._shape[:2]).bit_length() - 3) if ket else 0
        coarse = [-(-n >> levels) for n in self._shape[:2]]
        rest = self._shape[2:]
        self._padded = (*(q << levels for q in coarse), *rest)
        self._split = (coarse[0], *[2] * levels, coarse[1], *[2] * levels, *rest)
        self._order = [axis for k in range(levels + 1) for axis in (k, levels + 1 + k)]
        self._order += range(len(self._order), len(self._split))
        self.modes: Shape = (prod(coarse), *[4] * levels, *rest) if levels else self._shape

    @property
    def full_ranks(self) -> list[int]:
        return [min(prod(self.modes[:k]), prod(self.modes[k:])) for k in range(1, len(self.modes))]

    def ranks(self, given: tuple[int, ...]) -> list[int]:
        """Returns the user's ranks, capped at the full ones. Refuses them if every link would have full rank."""
        full = self.full_ranks
        if len(given) not in (1, len(full)):
            raise InputError(f"a {shape_text(self.modes)} train has {len(full)} ranks; give that many, or one")
        ranks = np.minimum(given, full).tolist()
        if ranks == full:
            raise InputError(f"those ranks leave nothing to complete; give one under {', '.join(map(str, full))}")
        return list(ranks)

    def forward(self, tensor: Array) -> Array:
        padding = [(0, after - before) for before, after in zip(self._shape, self._padded, strict=True)]
        padded = np.pad(tensor.reshape(self._shape), padding, mode="symmetric")
        return padded.reshape(self._split).transpose(self._order).reshape(self.modes)

    def backward(self, tensor: Array) -> Array:
        split = tensor.reshape([self._split[axis] for axis in self._order]).transpose(np.argsort(self._order))
        return split.reshape(self._padded)[: self._shape[0], : self._shape[1]].reshape(self._original)


def check_ranks(shape: Shape, p: TrainParameters) -> None:
    if p.rank:
        Train(shape, ket=p.tensorise == "ket").ranks(p.rank)
