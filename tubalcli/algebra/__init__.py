"""The t-product algebra.

A tensor is n1 x n2 x n3 (x n4 ...), and its tubes run along every axis from the third on.
`tube_axis` moves another axis to the end first.
"""

from tubalcli.algebra.tproduct import (
    average_rank,
    identity,
    multi_rank,
    nuclear_norm,
    singular_values,
    spectral_norm,
    t_product,
    t_svd,
    transpose,
    tubal_rank,
    weighted_svt,
)

__all__ = [
    "average_rank",
    "identity",
    "multi_rank",
    "nuclear_norm",
    "singular_values",
    "spectral_norm",
    "t_product",
    "t_svd",
    "transpose",
    "tubal_rank",
    "weighted_svt",
]
