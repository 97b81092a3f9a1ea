import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

from tests.helpers import relative_error
from tubalcli.algebra import gram
from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.transforms import make_transform
from tubalcli.methods.admm import lowering
from tubalcli.parallel import spread, use_threads


def plain(stack, threshold):
    u, s, vh = np.linalg.svd(np.fft.fft(stack.astype(float), axis=0), full_matrices=False)
    return np.fft.ifft((u * np.maximum(s - threshold, 0)[:, None]) @ vh, axis=0).real


def with_values(rng, shape, values):
    """A stack whose Fourier slices all have these singular values."""
    u, _, vh = np.linalg.svd(np.fft.fft(rng.normal(size=shape), axis=0), full_matrices=False)
    return np.fft.ifft((u * values) @ vh, axis=0).real


def new_map(shape):
    return SpectralMap(make_transform("fft", shape[:1]), *shape[1:])


@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 50), st.integers(1, 50)),
    kind=st.sampled_from(["spread", "repeated", "clustered", "deficient"]),
    threshold=st.sampled_from([2.0, 0.5, 0.03, 1e-5]),
    dtype=st.sampled_from([np.float32, np.float64]),
    threads=st.integers(1, 3),
)
def test_fast_map_agrees_with_the_plain_svd(shape, kind, threshold, dtype, threads):
    rng, n = np.random.default_rng(shape), min(shape[1:])
    values = {
        "spread": np.geomspace(1, 1e-6, n),
        "repeated": np.repeat([1, 0.5, 0.03], n)[::3],
        "clustered": np.sort(0.5 + 1e-6 * rng.normal(size=n))[::-1],
        "deficient": np.arange(n) < 2,
    }[kind]
    stack = with_values(rng, shape, values).astype(dtype)
    with use_threads(threads):
        result = new_map(shape)(stack, lowering(threshold))
    assert result.dtype == dtype
    assert np.linalg.norm(result - plain(stack, threshold)) < (3e-5 if dtype == np.float32 else 1e-9)


@pytest.mark.parametrize(("dtype", "small"), [(np.float32, 1e-4), (np.float64, 1e-10)])
def test_values_under_the_gram_floor_are_still_resolved(dtype, small):
    shape = (3, 20, 30)
    stack = with_values(np.random.default_rng(0), shape, np.r_[1, np.full(19, small)]).astype(dtype)
    spectral = new_map(shape)
    spectral(stack, lowering(small / 2))
    np.testing.assert_allclose(spectral.values[:, 1:], small / 2, rtol=0.01)


def test_a_slice_on_which_lapack_fails_goes_to_another_driver(monkeypatch):
    stack = np.random.default_rng(0).normal(size=(4, 6, 7)).astype(np.float32)
    expected = plain(stack, 2.0)

    def fail(*arguments, **options):
        raise np.linalg.LinAlgError("did not converge")

    monkeypatch.setattr(gram, "GramEigen", fail)
    monkeypatch.setattr(np.linalg, "svd", fail)
    assert relative_error(new_map(stack.shape)(stack, lowering(2.0)), expected) < 1e-5


def test_blas_is_serial_inside_a_solve_and_restored_after():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before = counts()
    with use_threads(2):
        assert counts() == {1}
    assert counts() == before


def test_an_error_in_any_thread_reaches_the_caller():
    with use_threads(3):
        assert spread(lambda x: x * x, range(50)) == [x * x for x in range(50)]
        with pytest.raises(ZeroDivisionError):
            spread(lambda x: 1 / (x - 31), range(50))
