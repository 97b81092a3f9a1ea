"""`auto`, and the methods beyond the papers that it draws on."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from skimage.data import astronaut

import tubalcli
from tests.helpers import photo, planted, relative_error, smooth_data
from tubalcli.algebra.differences import interpolate
from tubalcli.algebra.patches.plain import low_rank_filters
from tubalcli.base.bounds import Bounds
from tubalcli.damage.masks import make_mask
from tubalcli.damage.noise import add_noise
from tubalcli.methods.auto import array_models
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.model import Start
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.weights import least_on_the_simplex
from tubalcli.problem.problem import Problem

STRONGER = ["tctv", "smooth", "nonlocal", "auto"]
PHOTO, SMALL = photo(96) / 255, photo(48) / 255


def error(truth, observed, method, data=None, **parameters):
    estimate = tubalcli.complete(truth if data is None else data, observed, method, **parameters).estimate
    return relative_error(estimate, truth)


def test_each_step_beyond_the_papers_gains_on_a_photo():
    observed = make_mask("entries", PHOTO.shape, 0.3, 0)
    papers, tctv, smooth, groups, auto = (error(PHOTO, observed, method) for method in ["ir-ttnn", *STRONGER])
    assert papers > tctv > smooth > groups
    assert auto < 1.035 * groups
    assert error(PHOTO, observed, "auto", effort="quick") < smooth


@pytest.mark.parametrize("method", STRONGER)
def test_whole_rows_columns_and_frames_are_filled(method):
    truth = smooth_data((24, 20, 16))
    observed = make_mask("entries", truth.shape, 0.8, 0)
    observed[7], observed[:, 11], observed[:, :, 6] = False, False, False
    estimate = tubalcli.complete(truth, observed, method).estimate
    for slab in (np.s_[7], np.s_[:, 11], np.s_[:, :, 6]):
        assert relative_error(estimate[slab], truth[slab]) < 0.03


@pytest.mark.parametrize("method", STRONGER)
def test_sigma_cleans_a_noisy_photo(method):
    observed = make_mask("entries", SMALL.shape, 0.6, 0)
    noisy = add_noise(SMALL, observed, "gaussian:0.08", Bounds(0, 1), 0)
    assert error(SMALL, observed, method, noisy, sigma=0.08) < 0.85 * error(SMALL, observed, method, noisy)


def test_sigma_means_the_same_on_the_window_in_any_units():
    picture = np.tile(PHOTO, (2, 2, 1))
    observed = make_mask("entries", picture.shape, 0.5, 0)
    small, large = (
        tubalcli.complete(picture * unit, observed, effort="quick", sigma=0.03 * unit).details[
            "held_out_error_on_window"
        ]
        for unit in (1, 256)
    )
    assert small
    assert large == pytest.approx(small, rel=0.01)


def test_the_learned_transform_finds_a_cubes_spectra():
    rng = np.random.default_rng(0)
    cube = rng.normal(size=(30, 30, 2)) @ rng.normal(size=(2, 40))
    observed = make_mask("entries", cube.shape, 0.4, 0)
    assert error(cube, observed, "ir-ttnn", transform="learned") < 0.1 * error(cube, observed, "ir-ttnn")


@pytest.mark.parametrize("method", ["tnn", "tnf", "ptnn", "log-norm", "pstnn", "tctf", "dtsn", "tctv"])
def test_the_t_svd_methods_take_the_learned_transform(method):
    truth = smooth_data((14, 14, 6))
    assert error(truth, make_mask("entries", truth.shape, 0.6, 0), method, transform="learned") < 0.02


@pytest.mark.parametrize("axis", [0, 2])
def test_exactly_low_rank_data_is_recovered_along_any_axis(axis):
    truth, observed = (np.moveaxis(array, 2, axis) for array in planted((24, 24, 10), 4, 0.5))
    result = tubalcli.complete(truth, observed)
    assert relative_error(result.estimate, truth) < 1e-3
    assert [name.split()[0] for name in result.details["chosen"]] == ["ir-ttnn"]


def test_large_low_rank_data_is_not_judged_by_a_window():
    truth, observed = planted((220, 220, 5), 12, 0.25)
    assert error(truth, observed, "auto") < 1e-3


def test_a_global_method_that_is_behind_alone_still_helps_on_a_photo_with_a_pattern():
    rows, columns = np.random.default_rng(0).normal(size=(2, 192, 1))
    truth = astronaut()[60:252, 130:322] / 255 + 0.032 * (rows * columns.T)[..., None]
    observed = make_mask("entries", truth.shape, 0.3, 0)
    result = tubalcli.complete(truth, observed)
    on_window, on_fold = result.details["held_out_error_on_window"], result.details["held_out_error"]
    assert on_window["tctv"] > on_window["nonlocal"] and on_fold["tctv"] > 1.1 * on_fold["nonlocal"]
    assert "tctv" in result.details["chosen"]
    assert relative_error(result.estimate, truth) < 0.97 * error(truth, observed, "nonlocal")


@pytest.mark.parametrize("axis", [0, 2])
def test_the_axis_of_time_is_found_from_the_evidence(axis):
    series = np.moveaxis(np.random.default_rng(0).normal(size=(9, 10, 200)).cumsum(axis=2), 2, axis)
    result = tubalcli.complete(series, make_mask("entries", series.shape, 0.4, 0))
    assert max(result.details["chosen"], key=result.details["chosen"].get).endswith(f"={axis}")
    assert relative_error(result.estimate, series) < 0.1


@pytest.mark.parametrize("noise", ["salt-pepper:0.1", "outliers:0.1"])
def test_outliers_are_detected(noise):
    observed = make_mask("entries", SMALL.shape, 0.6, 0)
    noisy = add_noise(SMALL, observed, noise, Bounds(0, 1), 0)
    result = tubalcli.complete(noisy, observed, outliers="replace")
    assert "outliers" in result.details["reason"]
    assert relative_error(result.estimate, SMALL) < 0.5 * error(SMALL, observed, "smooth", noisy)


@pytest.mark.parametrize("kind", ["entries", "pixels"])
def test_the_error_estimate_is_close(kind):
    field = gaussian_filter(np.random.default_rng(0).normal(size=(120, 120, 3)), (1, 1, 1))
    observed = make_mask(kind, field.shape, 0.4, 0)
    result = tubalcli.complete(field, observed, effort="quick")
    assert abs(20 * np.log10(result.estimated["rms_missing"] / (result.estimate - field)[~observed].std())) < 1


def test_a_blend_weighs_independent_errors_by_their_precision():
    errors = np.random.default_rng(0).normal(size=(3, 20000)) * [[1], [2], [30]]
    assert_allclose(least_on_the_simplex(errors @ errors.T), [0.8, 0.2, 0], atol=0.01)


def test_interpolation_matches_numpy():
    rng = np.random.default_rng(0)
    tensor, known = rng.normal(size=(3, 20, 2)), rng.random((3, 20, 2)) < 0.3
    known[0, :, 0] = False
    result = interpolate(tensor, known, 1)
    assert_array_equal(result[0, :, 0], tensor[0, :, 0])
    places = np.flatnonzero(known[2, :, 1])
    assert_allclose(result[2, :, 1], np.interp(np.arange(20), places, tensor[2, places, 1]))


def test_group_filters_act_on_the_singular_values():
    groups = (np.random.default_rng(0).normal(size=(6, 12, 9)) * np.geomspace(0.01, 8, 9)).astype(np.float32)
    u, s, vh = np.linalg.svd(groups, full_matrices=False)
    expected = (u * (s * np.expm1(-(s**2) / 4) ** 2)[:, None]) @ vh
    assert_allclose(groups @ low_rank_filters(groups, 2.0), expected, atol=0.01)


def test_tctv_keeps_to_its_cost_in_a_deep_hole(monkeypatch):
    observed, taken = np.ones(PHOTO.shape, bool), []
    observed[30:70, 30:70] = False
    monkeypatch.setattr(array_models, "last_step", lambda steps, most: taken.extend(islice(steps, most)) or taken[-1])
    array_models.Tctv().fit(Problem.select(PHOTO, observed), Start(), Budget.of(PHOTO.size, Auto()))
    assert len(taken) < 50
