import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose

from tubalcli import InputError
from tubalcli import algebra as t


def normal(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def circulant(a):
    """The block-circulant matrix of a tensor of any order."""
    if a.ndim == 2:
        return a
    n = a.shape[-1]
    blocks = [circulant(a[..., k]) for k in range(n)]
    return np.vstack([np.hstack([blocks[(i - j) % n] for j in range(n)]) for i in range(n)])


TUBES = [(1,), (2,), (5,), (6,), (3, 4), (2, 3, 2), (257,), (18, 15)]


@pytest.mark.parametrize("tube", TUBES)
def test_product_and_transpose_match_block_circulant_matrices(tube):
    a, b = normal(3, 2, *tube), normal(2, 2, *tube)
    assert_allclose(circulant(t.t_product(a, b)), circulant(a) @ circulant(b), atol=1e-10)
    assert_allclose(circulant(t.transpose(a)), circulant(a).T, atol=1e-12)


@pytest.mark.parametrize("tube", TUBES[:6])
def test_norms_and_ranks_match_block_circulant_matrices(tube):
    a = t.t_product(normal(6, 2, *tube), normal(2, 5, *tube))
    matrix, length = circulant(a), np.prod(tube)
    assert t.nuclear_norm(a) == pytest.approx(np.linalg.norm(matrix, "nuc") / length)
    assert t.spectral_norm(a) == pytest.approx(np.linalg.norm(matrix, 2))
    assert t.average_rank(a) == np.linalg.matrix_rank(matrix) / length
    assert t.tubal_rank(a) == 2
    assert_allclose(circulant(t.identity(3, *tube)), np.eye(3 * length), atol=1e-12)


def test_multi_rank_follows_the_frequencies():
    spectrum = np.zeros((4, 4, 3))
    spectrum[:, :, 0], spectrum[0, 0, 2] = np.diag([1, 2, 3, 0]), 1
    assert t.multi_rank(np.fft.irfft(spectrum, 5)).tolist() == [3, 0, 1, 1, 0]


@pytest.mark.parametrize("length", [4, 300])
def test_dct_product_is_slicewise_under_the_dct(length):
    a, b = normal(3, 2, length), normal(2, 4, length)
    slices = np.einsum("ijk,jlk->ilk", *(scipy.fft.dct(x, norm="ortho") for x in (a, b)))
    assert_allclose(t.t_product(a, b, transform="dct"), scipy.fft.idct(slices, norm="ortho"), atol=1e-12)


@pytest.mark.parametrize("transform", ["fft", "dct"])
@pytest.mark.parametrize("shape", [(5, 3, 4), (3, 5, 1), (4, 4, 3, 2)])
def test_t_svd_is_an_orthogonal_factorisation(shape, transform):
    a, how = normal(*shape), {"transform": transform}
    u, s, v = t.t_svd(a, **how)
    assert_allclose(t.t_product(t.t_product(u, s, **how), t.transpose(v, **how), **how), a, atol=1e-12)
    eye = t.identity(min(shape[:2]), *shape[2:], **how)
    for factor in (u, v):
        assert_allclose(t.t_product(t.transpose(factor, **how), factor, **how), eye, atol=1e-12)
    assert not s[~np.eye(len(s), dtype=bool)].any()


@pytest.mark.parametrize("axis", [0, 1])
def test_any_axis_can_hold_the_tubes(axis):
    a, b = normal(4, 3, 5), normal(3, 2, 5)
    moved = [np.moveaxis(x, -1, axis) for x in (a, b)]
    assert_allclose(t.t_product(*moved, tube_axis=axis), np.moveaxis(t.t_product(a, b), -1, axis), atol=1e-12)
    assert t.nuclear_norm(moved[0], tube_axis=axis) == pytest.approx(t.nuclear_norm(a))


def test_thresholding_is_matrix_thresholding_of_the_circulant():
    a = normal(5, 4, 6)
    u, s, vh = np.linalg.svd(circulant(a), full_matrices=False)
    assert_allclose(circulant(t.weighted_svt(a, 3.0)), (u * np.maximum(s - 3, 0)) @ vh, atol=1e-10)


def test_weighted_thresholding_lowers_each_value_by_its_own_threshold():
    a = normal(5, 4, 6)
    values = t.singular_values(a)
    assert_allclose(t.singular_values(t.weighted_svt(a, 9 / values)), np.maximum(values - 9 / values, 0), atol=1e-9)


def test_misfits_are_refused():
    with pytest.raises(InputError, match="3x2x4 and 3x2x4"):
        t.t_product(normal(3, 2, 4), normal(3, 2, 4))
    with pytest.raises(InputError, match="conjugate"):
        t.weighted_svt(normal(3, 2, 4), np.arange(8.0).reshape(2, 4))
