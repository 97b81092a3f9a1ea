"""Measurements other than a mask's, from Python."""

import numpy as np
import pytest
import scipy.sparse
from scipy.ndimage import uniform_filter
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import tubalcli
from tests.helpers import photo, relative_error
from tubalcli.damage.synthetic import low_tubal_rank
from tubalcli.methods.names import NAMES, ours
from tubalcli.optim import Fourier, Linear, Snapshot

SHAPE, RANK = (12, 12, 4), 1
FREEDOM = RANK * (24 - RANK) * 4
TRUTH = low_tubal_rank(SHAPE, RANK, 0)
RNG = np.random.default_rng(0)
MATRIX, MASKS = RNG.standard_normal((4 * FREEDOM, TRUTH.size)), RNG.random(SHAPE) < 0.5
OPERATORS = {
    "dense": Linear(MATRIX, SHAPE),
    "complex": Linear(MATRIX[::2] + 1j * MATRIX[1::2], SHAPE),
    "sparse": Linear(scipy.sparse.csr_array(MATRIX * (np.abs(MATRIX) > 1.5)), SHAPE),
    "functions": Linear(aslinearoperator(MATRIX), SHAPE),
    "fourier": Fourier(MASKS),
    "fourier of all axes": Fourier(MASKS, axes=(0, 1, 2)),
    "snapshot": Snapshot(MASKS),
    "cassi": Snapshot(MASKS, shift=2),
    "snapshots": Snapshot(MASKS[..., :2], snapshots=2),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_the_adjoint_and_the_gram_solver_are_true(name):
    operator, x = OPERATORS[name], RNG.standard_normal(SHAPE)
    y = operator.apply(RNG.standard_normal(SHAPE))
    other = y * RNG.standard_normal(y.shape)
    assert np.vdot(operator.apply(x), other).real == pytest.approx(np.vdot(x, operator.adjoint(other)))
    assert relative_error(operator.apply(operator.adjoint(operator.gram_solver(1e-12)(y))), y) < 1e-5


def test_a_snapshot_is_the_sum_of_the_coded_frames():
    coded = MASKS * TRUTH
    np.testing.assert_allclose(OPERATORS["snapshot"].apply(TRUTH), coded.sum(-1))
    moved = [np.pad(coded[..., band], ((0, 0), (2 * band, 6 - 2 * band))) for band in range(4)]
    np.testing.assert_allclose(OPERATORS["cassi"].apply(TRUTH), sum(moved))
    np.testing.assert_allclose(OPERATORS["snapshots"].apply(TRUTH)[..., 1], (MASKS[..., :2] * TRUTH[..., 2:]).sum(-1))


@pytest.mark.parametrize("name", [name for name in OPERATORS if not isinstance(OPERATORS[name], Snapshot)])
def test_a_low_rank_tensor_is_recovered_through_each(name):
    measured = OPERATORS[name].apply(TRUTH)
    assert relative_error(tubalcli.reconstruct(measured, OPERATORS[name], "ir-ttnn").estimate, TRUTH) < 1e-3


@pytest.mark.parametrize(
    ("method", "multiple", "parameters"),
    [
        ("tnn", 3, {}),
        ("ir-ttnn", 1.6, {}),
        ("ir-ttnn", 3, {"scheme": "monotone"}),
        ("tnf", 3, {}),
        ("ptnn", 2, {}),
        ("log-norm", 2, {}),
        ("tctv", 4, {}),
    ],
)
def test_the_papers_methods_recover_it_from_gaussian_measurements_of_any_scale(method, multiple, parameters):
    operator = Linear(1e4 * MATRIX[: int(multiple * FREEDOM) + 1], SHAPE)
    result = tubalcli.reconstruct(operator.apply(TRUTH / 1e9), operator, method, **parameters)
    assert relative_error(result.estimate, TRUTH / 1e9) < 1e-3


@pytest.mark.parametrize("method", ["tnn", "ir-ttnn"])
def test_noise_and_outliers_among_measurements_are_allowed_for(method):
    operator = Linear(RNG.standard_normal((520, TRUTH.size)), SHAPE)
    clean = operator.apply(TRUTH)
    noisy = clean + 0.1 * clean.std() * RNG.standard_normal(clean.size)
    spiked = clean + 5 * clean.std() * (np.arange(clean.size) % 30 == 0)

    def error(measured, **parameters):
        return relative_error(tubalcli.reconstruct(measured, operator, method, **parameters).estimate, TRUTH)

    assert error(noisy, sigma=0.1 * clean.std()) < 0.6 * error(noisy)
    assert error(spiked, outliers="replace") < 0.02 < 0.5 < error(spiked)


@pytest.mark.parametrize("method", ["tctv", "ir-ttnn", "tnf"])
def test_noise_is_not_blown_up_through_a_blur(method):
    truth = photo(32) / 255

    def blur(x):
        return uniform_filter(x.reshape(truth.shape), (3, 3, 1), mode="wrap").ravel()

    measured = blur(truth) + 0.01 * np.random.default_rng(0).standard_normal(truth.size)
    operator = Linear(LinearOperator((truth.size,) * 2, blur, blur), truth.shape)
    estimate = tubalcli.reconstruct(measured, operator, method, sigma=0.01).estimate
    assert relative_error(estimate, truth) < 0.85 * relative_error(measured, truth.ravel())


def test_a_whole_spectrum_is_read_only_where_it_is_observed():
    spectrum = np.where(MASKS, np.fft.fftn(TRUTH, axes=(0, 1), norm="ortho"), np.nan)
    assert relative_error(tubalcli.reconstruct(spectrum, OPERATORS["fourier"], "tnn").estimate, TRUTH) < 1e-3


def through(operator, measured=None, method="tnn", **parameters):
    return tubalcli.reconstruct(operator.apply(TRUTH) if measured is None else measured, operator, method, **parameters)


def functions(**adjoint):
    return Linear(LinearOperator(MATRIX.shape, MATRIX.__matmul__, **adjoint), SHAPE)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Linear(MATRIX, (12, 12, 5)), "needs 720 columns"),
        (lambda: functions(), "has no adjoint"),
        (lambda: functions(rmatvec=lambda y: 1.01 * MATRIX.T @ y), "adjoint is false"),
        (lambda: functions(rmatvec=lambda y: MATRIX[::-1].T @ y), "adjoint is false"),
        (lambda: Linear(np.broadcast_to(1.0, (10**6, 10**6)), (1000, 1000)), "dense 1000000x1000000 matrix"),
        (lambda: Snapshot(MASKS[..., 0]), "rows x columns x frames"),
        (lambda: through(OPERATORS["cassi"], np.ones((12, 12))), "operator gives 12x18"),
        (lambda: through(OPERATORS["dense"], np.full(len(MATRIX), np.nan)), "finite"),
        (lambda: through(OPERATORS["fourier"], np.fft.fftn(TRUTH)), "no real array"),
        (lambda: through(OPERATORS["dense"], holdout=0.1), "no entries"),
        (lambda: tubalcli.reconstruct(MATRIX @ TRUTH.ravel(), MATRIX), r"Linear\(matrix, shape\)"),
        (lambda: through(OPERATORS["dense"], method="auto"), "use ir-ttnn, tnf, ptnn, log-norm, tnn, .*tctv"),
    ],
)
def test_what_cannot_be_used_is_refused(call, words):
    with pytest.raises(tubalcli.InputError, match=words):
        call()


@pytest.mark.parametrize("method", [name for name in NAMES if ours(name).takes_operators])
def test_each_method_that_takes_operators_meets_the_measurements(method):
    operator = OPERATORS["snapshots"]
    result = through(operator, method=method, scored=True)
    assert relative_error(operator.apply(result.estimate), operator.apply(TRUTH)) < 0.02
