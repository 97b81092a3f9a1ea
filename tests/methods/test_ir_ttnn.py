from itertools import pairwise

import numpy as np
import pytest
from scipy.special import expit

import tubalcli
from benchmarks import reference
from tests.helpers import photo, planted, relative_error
from tubalcli.algebra import nuclear_norm, t_product, tubal_rank
from tubalcli.algebra.penalties import PENALTIES
from tubalcli.damage.masks import make_mask
from tubalcli.damage.synthetic import low_tubal_rank


def error(truth, observed, method, **parameters):
    return relative_error(tubalcli.complete(truth, observed, method, **parameters).estimate, truth)


def test_reweighting_recovers_a_rank_that_tnn_cannot():
    hard = planted((40, 40, 20), 9, 0.5)
    assert error(*hard, "ir-ttnn") < 1e-3 < 0.1 < error(*hard, "tnn")
    assert error(*planted((40, 40, 20), 5, 0.5), "tnn") < 1e-3


@pytest.mark.parametrize("scheme", ["admm", "monotone"])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_recovers_planted_data(penalty, scheme):
    assert error(*planted((24, 20, 5), 3, 0.6), "ir-ttnn", penalty=penalty, scheme=scheme) < 1e-3


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_monotone_objective_never_rises_at_a_fixed_lambda(penalty):
    history = tubalcli.complete(*planted((20, 20, 4), 5, 0.6), "ir-ttnn", penalty=penalty, scheme="monotone").history
    pairs = [(a, b) for a, b in pairwise(history) if a["lam"] == b["lam"]]
    assert len(pairs) > 20
    assert all(b["objective"] <= a["objective"] for a, b in pairs)


def test_tnn_reaches_the_minimum_that_the_reference_recipe_finds():
    truth = photo(32) / 255
    observed = make_mask("entries", truth.shape, 0.4, 0)
    *_, slow = reference.steps(truth, observed)
    fast = tubalcli.complete(truth, observed, "tnn", tol=1e-4).estimate
    assert nuclear_norm(fast) == pytest.approx(nuclear_norm(slow), rel=1e-4)
    assert relative_error(fast, slow) < 3e-3


def test_a_tighter_tolerance_passes_single_precision():
    assert error(*planted((30, 30, 6), 3, 0.6), "ir-ttnn", tol=1e-8) < 1e-9


def test_detail_on_a_large_offset_is_not_lost():
    truth, observed = planted((30, 30, 6), 2, 0.6)
    assert relative_error(tubalcli.complete(truth + 1e7, observed, "ir-ttnn").estimate - 1e7, truth) < 1e-2


def test_transform_tube_axis_and_order_select_the_model():
    rng, observed = np.random.default_rng(0), make_mask("entries", (24, 24, 12), 0.5, 0)
    cosine = t_product(rng.normal(size=(24, 3, 12)), rng.normal(size=(3, 24, 12)), transform="dct")
    assert error(cosine, observed, "ir-ttnn", transform="dct") < 1e-3 < error(cosine, observed, "ir-ttnn")
    turned = [np.moveaxis(x, 2, 0) for x in planted((24, 24, 12), 3, 0.5)]
    assert error(*turned, "ir-ttnn", tube_axis=0) < 1e-3 < error(*turned, "ir-ttnn")
    assert error(*planted((20, 20, 3, 4), 2, 0.5), "ir-ttnn") < 1e-3


@pytest.mark.parametrize("how", [{"method": "tnn"}, {"method": "ir-ttnn"}, {"method": "ir-ttnn", "scheme": "monotone"}])
def test_sigma_cleans_noisy_observations(how):
    truth, observed = planted((40, 40, 6), 2, 0.7)
    noisy = truth + np.random.default_rng(0).normal(0, 0.5, truth.shape)
    cleaned = tubalcli.complete(noisy, observed, sigma=0.5, **how).estimate
    assert (cleaned - truth)[observed].std() < 0.4


@pytest.mark.parametrize("gain", [1.0, 1e4])
def test_gaussian_measurements(gain):
    truth = low_tubal_rank((12, 12, 4), 2, 0)
    sensing = gain * np.random.default_rng(0).normal(size=(360, truth.size))
    measured = sensing @ truth.ravel()

    def loss(x):
        residual = sensing @ x.ravel() - measured
        return residual @ residual / 2, (residual @ sensing).reshape(x.shape)

    assert relative_error(tubalcli.recover(loss, truth.shape).estimate, truth) < 1e-3


def test_logistic_loss():
    truth, observed = planted((60, 60, 4), 1, 0.8)
    signs = np.where(np.random.default_rng(0).random(truth.shape) < expit(truth), 1, -1)

    def loss(x):
        return np.logaddexp(0, -signs * x)[observed].sum(), np.where(observed, -signs * expit(-signs * x), 0)

    estimate = tubalcli.recover(loss, truth.shape, lam_ratio=0.55, tol=1e-3).estimate
    assert tubal_rank(estimate, tol=1e-6) <= 2
    assert relative_error(estimate, truth) < 0.55
    assert np.mean(np.sign(estimate[~observed]) == np.sign(truth[~observed])) > 0.8
