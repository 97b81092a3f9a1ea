"""ADMM's element-wise update, in one pass over the memory.

`optim/damped.py` has the equations and the NumPy version.
"""

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.kernels import kernel


@kernel("UniTuple(f4, 3)(f4[::1], f4[::1], f4[::1], f4[::1], b1[::1], f4, f4)")
def settle_piece(
    a: Array, x: Array, before: Array, data: Array, mask: Array, damping: float, momentum: float
) -> tuple[np.float32, np.float32, np.float32]:
    """Turns `a` into the next A. Returns the squared norms of the change, the residual and the force."""
    change = misfit = force = np.float32(0)
    for i in range(len(a)):
        on = np.float32(mask[i])
        moved, residual, pull = (x[i] - before[i]) * (np.float32(1) - on), data[i] - on * x[i], on * (a[i] - x[i])
        change, misfit, force = change + moved * moved, misfit + residual * residual, force + pull * pull
        a[i] = x[i] + (damping * pull + residual + momentum * moved)
    return change, misfit, force
