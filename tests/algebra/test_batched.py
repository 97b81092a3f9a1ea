"""The eigensolver that takes a matrix in each lane of a vector, against the plain SVD."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tubalcli.algebra.batched import BatchedEigen, TinyEigen, in_lanes
from tubalcli.algebra.gram import GramFactors
from tubalcli.algebra.svd import shrink_by_svd


def lowered(values, slices):
    return np.maximum(values - 1.5, 0)


@pytest.mark.parametrize(
    ("shape", "dtype", "kind"),
    [
        *((shape, np.complex64, TinyEigen) for shape in [(9, 1, 4), (35, 3, 10), (16, 40, 7), (17, 45, 49)]),
        *((shape, np.complex64, BatchedEigen) for shape in [(19, 55, 60), (8, 90, 41)]),
        *((shape, np.float32, BatchedEigen) for shape in [(33, 2, 9), (20, 30, 13)]),
    ],
)
def test_it_shrinks_as_the_svd_does(shape, dtype, kind):
    re, im = np.random.default_rng(0).normal(size=(2, *shape))
    matrices = (re + 1j * im if dtype == np.complex64 else re).astype(dtype)
    matrices[0], matrices[1], matrices[2] = 0, 2, 3 * np.eye(*shape[1:])  # none, one, and equal singular values
    matrices[3] *= 1e-3
    assert isinstance(in_lanes(matrices), kind)
    expected, numbers = matrices.astype(np.result_type(dtype, float)), np.arange(len(matrices))
    values = shrink_by_svd(expected, lowered, numbers)
    factors = GramFactors(matrices, compiled=True)
    kept, _ = factors.shrink(lowered, numbers)
    factors.apply(matrices, kept)
    assert_allclose(kept, values, atol=1e-3)
    assert_allclose(matrices, expected, atol=1e-4)
