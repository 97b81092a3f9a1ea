"""Each convex method against the minimum of its model, which a plain ADMM with dense matrices finds."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage.data import astronaut

import tubalcli
from benchmarks.plain.algebra import soft, svt, tsvt, unfold
from benchmarks.plain.convex import framelet_weights, framelets
from tests.helpers import photo, relative_error, smooth_data
from tubalcli import InputError
from tubalcli.algebra.framelets import Framelets
from tubalcli.damage.masks import make_mask
from tubalcli.problem.problem import Problem

CUBE, CLIP = (9, 8, 6), (6, 5, 3, 4)
CONVEX = ["tnn", "snn", "tctv", "wstnn", "ftnn"]


def case(shape, rate=0.6):
    data = smooth_data(shape) + np.random.default_rng(0).normal(0, 0.08, shape)
    return data, make_mask("entries", shape, rate, 0)


def minimum(shape, terms, lam=np.inf):
    """Of Σ weight·norm(operator(X)) + λ·‖M − X‖₁ on Ω. A term is (weight, operator, the norm's proximal map)."""
    (data, observed), t = case(shape), 0.3
    units = np.eye(data.size).reshape(-1, *shape)
    matrices = [np.array([operator(unit).ravel() for unit in units]).T for _, operator, _ in terms]
    maps = [lambda z, w=w, f=f, prox=prox: prox(z.reshape(f(data).shape), w * t).ravel() for w, f, prox in terms]
    matrices.append(np.eye(data.size))
    maps.append(lambda z: np.where(observed.ravel(), data.ravel() + soft(z - data.ravel(), lam * t), z))
    inverse, x = np.linalg.inv(sum(m.T @ m for m in matrices)), data.ravel()
    u = [np.zeros(len(m)) for m in matrices]
    for _ in range(600):
        points = [m @ x + each for m, each in zip(matrices, u, strict=True)]
        copies = [prox(point) for prox, point in zip(maps, points, strict=True)]
        u = [point - copy for point, copy in zip(points, copies, strict=True)]
        x = inverse @ sum(m.T @ (y - each) for m, y, each in zip(matrices, copies, u, strict=True))
    return x.reshape(shape)


def reaches(method, expected, **parameters):
    result = tubalcli.complete(*case(expected.shape), method, tol=1e-5, max_iter=5000, **parameters)
    assert result.converged
    assert_allclose(result.estimate, expected, atol=1e-3)
    return True


def differences(axes):
    return [(1 / len(axes), lambda x, axis=axis: np.roll(x, -1, axis) - x, tsvt) for axis in axes]


def pairs(order, weights):
    def slices(x, pair):
        moved = np.moveaxis(x, pair, (0, 1))
        return moved.reshape(*moved.shape[:2], -1, order="F")

    each = zip(np.divide(weights, sum(weights)), combinations(range(order), 2), strict=True)
    return [(weight, lambda x, pair=pair: slices(x, pair), tsvt) for weight, pair in each]


def test_tnn_minimises_the_tensor_nuclear_norm():
    assert reaches("tnn", minimum(CUBE, [(1, np.asarray, tsvt)]))


def test_trpca_splits_off_a_sparse_part():
    expected = minimum(CUBE, [(1, np.asarray, tsvt)], lam=0.15)
    data, observed = case(CUBE)
    assert np.abs(expected - data)[observed].max() > 0.05
    assert reaches("trpca", expected, lam=0.15)


def test_snn_weighs_every_unfolding():
    terms = [(weight, lambda x, axis=axis: unfold(x, axis), svt) for axis, weight in enumerate((1, 2, 0.5))]
    assert reaches("snn", minimum(CUBE, terms), alpha="1,2,0.5")


@pytest.mark.parametrize(
    ("shape", "axes", "given"), [(CUBE, (0, 1, 2), None), (CUBE, (0, 2), "2,0"), (CLIP, (0, 1, 3), None)]
)
def test_tctv_takes_the_differences_along_its_directions(shape, axes, given):
    assert reaches("tctv", minimum(shape, differences(axes)), directions=given)


@pytest.mark.parametrize("given", ["0,0", "0,3", "2"])
def test_directions_that_the_data_lack_are_refused(given):
    with pytest.raises(InputError, match="name some of the axes 0,1, each once"):
        tubalcli.complete(*case((9, 8, 1)), "tctv", directions=given)


def test_tctv_rpca_adds_a_sparse_part_with_the_authors_weight():
    lam = (0.6 * 9 * 6) ** -0.5
    assert reaches("tctv-rpca", minimum(CUBE, differences((0, 1, 2)), lam), cleans=True)


def test_wstnn_sums_over_all_pairs_of_axes_with_the_others_as_one_tube():
    assert reaches("wstnn", minimum(CLIP, pairs(4, [1] * 6)))


def test_wstnn_gives_a_spectral_cube_the_authors_weights():
    assert reaches("wstnn", minimum(CUBE, pairs(3, [0.001, 1, 1])), roles="space,space,band")


def test_robust_wstnn_has_the_authors_weight():
    lam = sum((0.6 * side * tube) ** -0.5 for side, tube in ((9, 6), (9, 8), (8, 9))) / 3
    assert reaches("wstnn", minimum(CUBE, pairs(3, [1, 1, 1]), lam), alpha="1,1,1", robust=True)


def test_ftnn_minimises_the_weighted_nuclear_norms_of_the_framelet_slices():
    w, weights = framelets(CUBE[2], levels=2), framelet_weights(CUBE[2], levels=2)[:, None]
    term = 1, lambda x: np.tensordot(w, x, (1, 2)), lambda z, t: svt(z, t * weights)
    assert reaches("ftnn", minimum(CUBE, [term]), levels=2)


@pytest.mark.parametrize("length", [1, 3, 20])
def test_the_frame_is_tight(length):
    frame, x = Framelets(length, 4), np.random.default_rng(0).normal(size=(2 * length, 4, 5))
    assert len(frame.apply(x)) == 17 * len(x)
    assert_allclose(frame.adjoint(frame.apply(x)), x, atol=1e-12)


@pytest.mark.parametrize("method", CONVEX)
@pytest.mark.parametrize("rate", [0.03, 0.1, 0.5])
def test_converged_means_near_the_minimum(method, rate):
    data = astronaut()[100:196:2, 150:246:2].mean(axis=2, keepdims=True) / 255
    data = np.dstack([np.roll(data, frame // 2, 1) for frame in range(6)])
    observed = make_mask("entries", data.shape, rate, 0)
    default, tight = (
        tubalcli.complete(data, observed, method, **each) for each in ({}, {"tol": 5e-4, "max_iter": 2000})
    )
    assert default.converged
    assert relative_error(default.estimate, data) == pytest.approx(relative_error(tight.estimate, data), rel=0.0116)


@pytest.mark.parametrize("method", ["tnn", "snn"])
def test_a_large_mean_does_not_keep_the_residuals_up_in_single_precision(method):
    data, observed = case((60, 50, 8), 0.5)
    assert tubalcli.complete(data + 5, observed, method, tol=2e-3).converged


def test_wide_gaps_count_as_fewer_samples():
    def local_rate(observed):
        return Problem.select(np.ones(observed.shape), observed).local_rate

    holed = np.ones((100, 100), bool)
    holed[40:60, 40:60] = False
    assert local_rate(make_mask("entries", (100, 100), 0.3, 0)) == pytest.approx(0.3, abs=0.02)
    assert local_rate(holed) == pytest.approx(0.05**2 / 0.96)


@pytest.mark.parametrize("method", ["tnn", "tctv"])
def test_a_warm_start_saves_steps_and_ends_at_the_same_minimum(monkeypatch, method):
    truth = astronaut()[:320:2, 100:420:2] / 255
    observed = make_mask("entries", truth.shape, 0.6, 0)
    warm = tubalcli.complete(truth, observed, method)
    monkeypatch.setattr("tubalcli.optim.admm.warm_start", lambda space: None)
    cold = tubalcli.complete(truth, observed, method)
    assert warm.iterations < 0.7 * cold.iterations
    assert relative_error(warm.estimate, truth) == pytest.approx(relative_error(cold.estimate, truth), rel=0.012)


@pytest.mark.parametrize("mask", ["blocks", "text", "pixels"])
def test_interpolation_does_not_flatter_tnn_where_gaps_lie_together(mask):
    truth = photo(96) / 255
    observed = make_mask(mask, truth.shape, 0.8, 0)
    default, tight = (tubalcli.complete(truth, observed, "tnn", tol=tol, max_iter=3000) for tol in (5e-3, 1e-4))
    assert relative_error(default.estimate, truth) == pytest.approx(relative_error(tight.estimate, truth), rel=0.012)


def test_rounding_does_not_stall_a_solve_of_data_far_from_zero():
    truth = astronaut()[::2, ::2] / 255 + 3
    assert tubalcli.complete(truth, make_mask("entries", truth.shape, 0.3, 0), "snn", max_iter=80).converged


@pytest.mark.parametrize("method", ["tnn", "tctv"])
@pytest.mark.parametrize(("side", "rate"), [(64, 0.4), (96, 0.85)])
def test_from_a_warm_start_the_stop_is_still_near_the_minimum(method, side, rate):
    truth = photo(side) / 255
    observed = make_mask("entries", truth.shape, rate, 0)
    default, tight = (tubalcli.complete(truth, observed, method, tol=tol, max_iter=3000) for tol in (5e-3, 2e-4))
    assert relative_error(default.estimate, truth) == pytest.approx(relative_error(tight.estimate, truth), rel=0.012)
