"""The decompositions of a stack of wide matrices, in forms that a GPU does for the whole stack at once.

A matrix whose decomposition fails gets NaN singular values, so the host learns of the failure without an extra
synchronisation.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from tubalcli.algebra.device import cusolver
from tubalcli.algebra.spectral import PLAIN, SINGLE

Eigh = Callable[[Tensor], tuple[Tensor, Tensor]]
"""The eigensolver to use where cuSOLVER takes the matrices."""


def _decomposable(matrices: Tensor, *, double: bool = False) -> Tensor:
    """Apple's GPUs have neither the decompositions nor double precision, so their matrices go to the CPU."""
    matrices = matrices.cpu() if matrices.is_mps else matrices
    return matrices.to(torch.promote_types(matrices.dtype, torch.float64)) if double else matrices


def gram_values(wide: Tensor, eigh: Eigh) -> Tensor:
    """Returns the singular values, descending, from the Gram matrices."""
    gram = _decomposable(wide @ wide.mH)
    squares = eigh(gram)[0] if cusolver.takes(gram) else torch.linalg.eigvalsh(gram)
    return squares.flip(-1).clamp(min=0).sqrt()


def left_factors(wide: Tensor, route: int, eigh: Eigh = cusolver.eigh) -> tuple[Tensor, Tensor]:
    """The singular values of each matrix, descending, and its left singular vectors."""
    precise = wide if route == SINGLE else _decomposable(wide, double=True)
    try:
        if route == PLAIN:
            vectors, values, _ = torch.linalg.svd(precise, full_matrices=False)
        else:
            gram = _decomposable(precise @ precise.mH)
            squares, vectors = eigh(gram) if cusolver.takes(gram) else torch.linalg.eigh(gram)
            values, vectors = squares.flip(-1).clamp(min=0).sqrt(), vectors.flip(-1)
    except torch.linalg.LinAlgError:
        vectors = precise[:, :, : precise.shape[1]]
        values = torch.full_like(vectors[:, 0].real, torch.nan)
    return values, vectors.to(wide.dtype).to(wide.device)


def orthonormalised(rows: Tensor, is_padding: Tensor) -> tuple[Tensor, Tensor]:
    """Orthonormalises rows like `lapack.orthonormalise`, but by Cholesky QR. Rows of padding are zero, and stay zero.

    Forming the Gram matrix loses half of the digits. So single-precision rows are processed in double precision, and
    double-precision rows are orthonormalised twice.
    """
    q = _decomposable(rows, double=True)
    ones, distances = torch.diag_embed(is_padding.to(q)), q.real.new_ones(())
    for _ in range(2 if q.dtype == rows.dtype else 1):
        lower, failures = torch.linalg.cholesky_ex(torch.baddbmm(ones, q, q.mH))
        has_failed = failures.bool()[:, None]
        q = torch.linalg.solve_triangular(lower, q, upper=False).masked_fill_(has_failed[..., None], 0)
        distances = (distances * lower.diagonal(0, 1, 2).real).masked_fill_(has_failed, torch.nan)
    return q.to(rows.dtype).to(rows.device), distances
