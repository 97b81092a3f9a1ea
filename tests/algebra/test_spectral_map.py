import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from tests.helpers import relative_error, wait_for
from tubalcli.algebra import gram, lapack
from tubalcli.algebra.compiled import is_worth_loading, job_of
from tubalcli.algebra.lapack import gram_eigen
from tubalcli.algebra.spectral import LOOSE, SpectralMap
from tubalcli.algebra.transforms import make_transform
from tubalcli.base import threads
from tubalcli.base.threads import spread, use_threads
from tubalcli.optim import damped
from tubalcli.optim.regularisers import lowering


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

    monkeypatch.setattr(gram, "gram_eigen", fail)
    monkeypatch.setattr(np.linalg, "svd", fail)
    assert relative_error(new_map(stack.shape)(stack, lowering(2.0)), expected) < 1e-5


def test_blas_is_serial_inside_a_solve_and_restored_after():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        with use_threads(2):
            assert counts() == {1}
        assert counts() == {2}


def test_an_error_in_any_thread_reaches_the_caller():
    with use_threads(3):
        assert spread(lambda x: x * x, range(50)) == [x * x for x in range(50)]
        with pytest.raises(ZeroDivisionError):
            spread(lambda x: 1 / (x - 31), range(50))


def planted_stack(rng, shape, leading, bulk):
    values = np.full(min(shape[1:]), bulk) * np.linspace(1, 0.2, min(shape[1:]))
    values[: len(leading)] = leading
    return with_values(rng, shape, values)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 99),
    shape=st.sampled_from([(1, 260, 200), (3, 200, 230)]),
    ranks=st.lists(st.sampled_from([0, 1, 5, 14, 90]), min_size=2, max_size=4),
    kind=st.sampled_from(["spread", "repeated", "clustered"]),
    bulk=st.sampled_from([0, 0.01, 0.95]),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_the_map_stays_exact_while_the_rank_jumps(seed, shape, ranks, kind, bulk, dtype):
    rng, spectral = np.random.default_rng(seed), new_map(shape)
    for rank in ranks:
        leading = {
            "spread": np.geomspace(30, 1.1, rank),
            "repeated": np.full(rank, 3.0),
            "clustered": np.linspace(1.01, 0.99, rank),
        }
        stack = planted_stack(rng, shape, leading[kind], bulk).astype(dtype)
        error = np.linalg.norm(spectral(stack, lowering(1.0)) - plain(stack, 1.0))
        assert error < (1e-4 if dtype == np.float32 else 1e-10) * max(1, np.linalg.norm(stack))


def test_a_low_rank_needs_no_dense_factorisation_and_a_high_one_gets_it(monkeypatch):
    rng, shape, dense = np.random.default_rng(0), (3, 400, 420), []
    spectral = SpectralMap(make_transform("fft", (3,)), *shape[1:], looseness=LOOSE)
    monkeypatch.setattr(gram, "gram_eigen", lambda matrices: dense.append(1) or gram_eigen(matrices))
    for rank, calls in ((3, 0), (16, 0), (2, 0), (150, 2)):
        stack = planted_stack(rng, shape, np.linspace(9, 4, rank), 0.01)
        assert relative_error(spectral(stack, lowering(1.0)), plain(stack, 1.0)) < 1e-3
        assert (spectral.ranks.tolist(), len(dense)) == ([rank, rank], calls)


def test_a_loose_map_converges_on_a_steady_input():
    shape = (1, 300, 300)
    stack = planted_stack(np.random.default_rng(0), shape, [5, 2, 1.5, 1.3], 0.9)
    spectral = SpectralMap(make_transform("fft", (1,)), *shape[1:], looseness=LOOSE)
    errors = [np.linalg.norm(spectral(stack, lowering(1.0)) - plain(stack, 1.0)) for _ in range(20)]
    assert errors[0] < 2 * LOOSE
    assert errors[-1] < 1e-5


@pytest.mark.parametrize("shape", [(3, 200, 260), (3, 260, 200)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_loose_map_takes_the_dense_routes_vectors_as_its_start(monkeypatch, shape, dtype):
    stack = planted_stack(np.random.default_rng(0), shape, np.linspace(9, 1.1, 40), 0.9).astype(dtype)
    spectral = SpectralMap(make_transform("fft", (3,)), *shape[1:], looseness=LOOSE)
    spectral(stack, lowering(1.0))
    monkeypatch.setattr(gram, "gram_eigen", None)
    assert relative_error(spectral(stack, lowering(1.0)), plain(stack, 1.0)) < 1e-5


def test_real_slices_go_in_the_lanes_of_the_complex_ones_only_in_a_large_job(monkeypatch):
    stack = np.random.default_rng(0).normal(size=(20, 12, 15)).astype(np.float32)
    with monkeypatch.context() as small:
        small.setattr(gram, "in_lanes", None)
        assert relative_error(new_map(stack.shape)(stack, lowering(9.0)), plain(stack, 9.0)) < 1e-5
    monkeypatch.setattr(gram, "gram_eigen", None)
    with job_of(1e9), job_of(stack.size):
        assert relative_error(new_map(stack.shape)(stack, lowering(9.0)), plain(stack, 9.0)) < 1e-5


def test_larger_slices_need_a_larger_job_to_load_the_eigensolver():
    with job_of(144 * 176 * 100):
        assert is_worth_loading(23)
        assert not is_worth_loading(144)


def test_the_compiled_update_agrees_with_numpys(monkeypatch):
    rng = np.random.default_rng(0)
    (a, x, before, data), mask = rng.normal(size=(4, 1003)).astype(np.float32), rng.random(1003) < 0.3
    ours = a.copy()
    expected = damped.settle(a, x, before.copy(), data * mask, mask, 0.8, 0.3)
    monkeypatch.setattr(damped, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(damped, "_settle_piece", None)
    assert damped.settle(ours, x, before, data * mask, mask, 0.8, 0.3) == pytest.approx(expected, rel=1e-5)
    np.testing.assert_allclose(ours, a, atol=1e-5)


def test_a_thread_that_is_out_of_work_helps_with_a_nested_call():
    both = threading.Barrier(2, timeout=20)

    def outer(is_long):
        if not is_long:
            return True
        wait_for(lambda: threads._idle.get()._value)
        return sorted(spread(lambda _: both.wait(), range(2))) == [0, 1]

    with use_threads(2):
        assert spread(outer, [True, False]) == [True, True]


def test_huge_slices_get_blas_threads(monkeypatch):
    monkeypatch.setattr("tubalcli.algebra.spectral._HUGE", 10)
    stack = np.random.default_rng(0).normal(size=(3, 20, 30))
    with use_threads(2):
        assert relative_error(new_map(stack.shape)(stack, lowering(2.0)), plain(stack, 2.0)) < 1e-10


@pytest.mark.parametrize("shape", [(3, 6, 9), (3, 9, 6)])
def test_a_lapack_with_other_integers_is_not_called(monkeypatch, shape):
    rng = np.random.default_rng(0)
    matrices, counts = rng.normal(size=shape) + 1j * rng.normal(size=shape), np.full(3, 4)
    assert lapack._callable_from_here()
    staged, signature = gram_eigen(matrices), lapack._signature
    monkeypatch.setattr(lapack, "_signature", lambda name: signature(name).replace(b"int *", b"int64_t *"))
    monkeypatch.setattr(lapack, "_callable_from_here", lapack._callable_from_here.__wrapped__)
    monkeypatch.setattr(lapack, "_Staged", None)
    portable = gram_eigen(matrices)
    assert np.allclose(portable.values, staged.values)
    assert np.allclose(np.abs((portable.vectors(counts) * staged.vectors(counts).conj()).sum(axis=2)), 1)
