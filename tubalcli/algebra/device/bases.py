"""The subspaces that subspace iteration tracks on a device, for all slices in one padded stack."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from tubalcli.algebra.subspace import FIRST_WIDTH, random_rows
from tubalcli.base.arrays import Array
from tubalcli.base.backend.tensors import as_tensor


def index_of(slices: Array, stack: Tensor) -> Any:
    """Returns an index that selects these slices of the stack. If they are all of its slices, it makes no copy."""
    return slice(None) if len(slices) == len(stack) else as_tensor(slices, stack.device)


class Bases:
    """The starting basis of each slice.

    Slice k has `widths[k]` rows: the leading rows of its last Vᴴ, as far as they are known, and then random rows.
    """

    def __init__(self, matrices: Tensor) -> None:
        self.widths, self._known = np.full(len(matrices), FIRST_WIDTH), np.zeros(len(matrices), int)
        self._rows = torch.zeros_like(matrices[:, :0])
        self._random = self._rows[0].real

    def _make_room(self, width: int) -> None:
        count, room, length = self._rows.shape
        if width > room:
            more = max(width - room, room // 2)
            self._random = as_tensor(random_rows(room + more, length, f"f{self._random.itemsize}"), self._rows.device)
            self._rows = torch.cat([self._rows, self._rows.new_zeros((count, more, length))], 1)

    def starts(self, slices: Array) -> tuple[Tensor, Tensor]:
        """Returns the starting rows of these slices, padded with zeros to one width, and a mask of the padding."""
        self._make_room(width := int(self.widths[slices].max()))
        ends = np.stack([self._known[slices], self.widths[slices]])
        is_unknown, is_padding = as_tensor(np.arange(width) >= ends[:, :, None], self._rows.device)
        known = self._rows[index_of(slices, self._rows), :width]
        rows = torch.where(is_unknown[..., None], self._random[:width], known)
        return rows.masked_fill_(is_padding[..., None], 0), is_padding

    def keep(self, slices: Array, rows: Tensor, found: Array, widths: Array) -> None:
        """Stores the first `found` rows of each slice, scaled to unit length. Its next pass will have `widths` rows."""
        self._make_room(rows.shape[1])
        lengths = torch.linalg.vector_norm(rows, dim=2, keepdim=True).clamp(torch.finfo(rows.dtype).tiny)
        self._rows[index_of(slices, self._rows), : rows.shape[1]] = rows / lengths
        self._known[slices], self.widths[slices] = np.minimum(found, widths), widths
