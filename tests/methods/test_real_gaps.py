"""Roles, held-out entries, intervals, empties and readings, from Python."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import distance_transform_cdt, gaussian_filter

import tubalcli
from tests.helpers import field, photo, sea, stations
from tubalcli import InputError
from tubalcli.base.threads import BLOCK
from tubalcli.damage.masks import make_mask
from tubalcli.methods.priors.kriging.method import Kriging
from tubalcli.methods.table import find_method
from tubalcli.problem.limits import limits_of
from tubalcli.problem.problem import Problem
from tubalcli.solver.driver import solve
from tubalcli.solver.method import Step


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def roles_of(array, rate=0.5):
    return Problem.select(array, np.random.default_rng(0).random(array.shape) < rate).roles


@pytest.mark.parametrize(
    ("array", "roles"),
    [
        (photo(96), ("space", "space", "band")),
        (photo(96) + np.random.default_rng(0).normal(0, 90, (96, 96, 3)), ("space", "space", "band")),
        (stations(), ("time", "item")),
        (stations(days=20).reshape(20, 24, -1), (None, "time", "item")),
        (stations()[:, :3] * [1e-3, 1, 1e3], ("time", "variable")),
        (sea(land=False), ("time", "space", "space")),
    ],
)
def test_roles_are_inferred_in_any_order_of_axes(array, roles):
    for order in permutations(range(array.ndim)):
        for axis, role in zip(order, roles_of(array.transpose(order)), strict=True):
            assert role == roles[axis] if roles[axis] else role != "space"


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_roles_do_not_depend_on_the_unit(factor):
    assert roles_of(stations() * factor) == ("time", "item")
    assert roles_of(stations()[:, :3] * [1e-3, 1, 1e3] * factor) == ("time", "variable")


def test_differences_of_unsigned_readings_do_not_wrap_round():
    counts = np.rint(1e4 * (stations() - stations().min())).astype(np.uint32)
    assert roles_of(counts) == ("time", "item")


def test_wrong_roles_are_refused():
    with pytest.raises(InputError, match="Did you mean 'time'"):
        tubalcli.complete(stations(), roles="tme,item")
    with pytest.raises(InputError, match="one for each axis"):
        tubalcli.complete(stations(), roles=["time"])


@pytest.mark.parametrize("method", ["auto", "nonlocal", "smooth", "kriging"])
def test_channels_first_loses_nothing(method):
    picture = photo(28) / 255
    observed = make_mask("entries", picture.shape, 0.4, 0)
    last = tubalcli.complete(picture, observed, method).estimate
    first = tubalcli.complete(np.moveaxis(picture, 2, 0), np.moveaxis(observed, 2, 0), method).estimate
    assert rms(np.moveaxis(first, 0, 2) - picture) == pytest.approx(rms(last - picture), rel=0.02)


def test_the_order_of_stations_makes_no_difference():
    table, order = stations(days=10), np.random.default_rng(0).permutation(10)
    observed = make_mask("outages", table.shape, 0.8, 0, ("time", "item"))
    plain = tubalcli.complete(table, observed, effort="quick").estimate
    assert_allclose(
        tubalcli.complete(table[:, order].T, observed[:, order].T, effort="quick").estimate.T, plain[:, order]
    )


def test_a_variables_unit_makes_no_difference():
    table, units = stations(days=10)[:, :4], np.array([1, 1e6, 1, 1e-3])
    observed = make_mask("entries", table.shape, 0.8, 0)
    plain, scaled = (tubalcli.complete(t, observed, roles="time,variable").estimate for t in (table, table * units))
    assert rms(scaled / units - plain) < 0.02 * table.std()


@pytest.mark.parametrize("method", ["auto", "kriging"])
def test_intervals_cover_and_widen_with_depth(method):
    truth = field(128)
    observed = make_mask("clouds", truth.shape, 0.7, 0)
    result = tubalcli.complete(truth, observed, method, interval=0.9)
    assert 0.82 < ((result.lower <= truth) & (truth <= result.upper))[~observed].mean() < 0.97
    width, depth = result.upper - result.lower, distance_transform_cdt(~observed)
    assert not width[observed].any()
    assert width[depth > 4].mean() > 1.5 * width[depth == 1].mean()
    assert 0.67 < result.estimated["rms_missing"] / rms((result.estimate - truth)[~observed]) < 1.5


def test_intervals_keep_the_natural_limits():
    humidity = np.clip(50 + 80 * gaussian_filter(np.random.default_rng(0).normal(size=900), 4) * 3, 0, 100)
    result = tubalcli.complete(humidity, make_mask("outages", (900,), 0.8, 0, ("time",)), interval="99%")
    assert (result.lower.min(), result.upper.max()) == (0, 100)
    assert ((result.lower <= result.estimate) & (result.estimate <= result.upper)).all()


@pytest.mark.parametrize(("beside", "high"), [(40, 100), (60, np.inf)])
def test_saturation_is_counted_over_all_of_a_large_array(beside, high):
    entries = np.full(3 * BLOCK, 50.0)
    entries[:50], entries[BLOCK : BLOCK + 50], entries[-beside:] = 100, 100, 99
    assert limits_of(entries) == (0, high)


def test_each_variable_of_a_large_array_keeps_its_own_limits():
    truth = np.stack([1 + field(400) ** 2, -1 - field(400) ** 2])
    observed = np.random.default_rng(0).random(truth.shape) < 0.9
    overshooting = replace(find_method("kriging"), iterate=lambda *_: iter([Step(lambda: -truth, True, {})]))
    problem = Problem.select(truth, observed, ("variable", "space", "space"))
    assert_array_equal(solve(overshooting, problem, Kriging()).estimate, np.where(observed, truth, 0))


def test_an_interval_needs_a_method_that_has_one():
    assert tubalcli.complete(stations(days=2), method="kriging").lower is None
    with pytest.raises(InputError, match="auto or kriging"):
        tubalcli.complete(stations(), method="tnn", interval=0.95)
    with pytest.raises(InputError, match=r"0\.95"):
        tubalcli.complete(stations(), interval=95)


def test_an_estimate_that_the_data_cannot_support_is_withheld():
    observed = np.zeros((60, 60), bool)
    observed[:, :15] = True
    with pytest.warns(UserWarning, match="cannot be estimated.*steps from any observed entry"):
        assert tubalcli.complete(field(60), observed, "kriging", holdout=0.2).estimated is None


def test_a_grid_of_thin_lines_gets_an_estimate():
    truth = field(420)
    observed = make_mask("grid", truth.shape, 0.85, 0)
    result = tubalcli.complete(truth, observed, "smooth", holdout=0.1)
    assert 0.67 < result.estimated["rms_missing"] / rms((result.estimate - truth)[~observed]) < 1.5


def test_frames_that_are_lost_whole_get_a_figure_of_their_own():
    truth = sea(land=False)
    observed = make_mask("entries", truth.shape, 0.7, 0)
    observed[[3, 8]] = False
    with pytest.warns(UserWarning, match="leaves them out; theirs is about"):
        result = tubalcli.complete(truth, observed, "kriging", interval=0.95)
    width = result.upper - result.lower
    assert width[3].mean() > 2 * width[5][~observed[5]].mean()


def test_counts_are_tried_on_their_square_root():
    counts = np.random.default_rng(0).poisson(np.exp(stations(days=10) / 5)).astype(float)
    result = tubalcli.complete(counts, make_mask("entries", counts.shape, 0.6, 0))
    assert "kriging on the sqrt" in result.details["held_out_error"]
    assert result.estimate.min() >= 0


def test_land_stays_empty_and_takes_no_part():
    data = sea()
    land = np.isnan(data).all(axis=0)
    data[~make_mask("clouds", data.shape, 0.8, 0, ("time", "space", "space"))] = np.nan
    assert np.isfinite(tubalcli.complete(data, method="smooth", keep_empty="none").estimate).all()
    found = tubalcli.complete(data, method="smooth", keep_empty="unobserved").estimate
    assert_array_equal(np.isnan(found), np.broadcast_to(land, data.shape))
    told = tubalcli.complete(np.where(land, 0, data), method="smooth", keep_empty=land, roles="time,space,space")
    assert_array_equal(told.filled, np.where(land, 0, found))
    with pytest.raises(InputError, match="no time"):
        tubalcli.complete(data[0], keep_empty="unobserved")


def test_noise_is_cleaned_where_there_are_no_gaps():
    truth = field(40)
    noisy = truth + np.random.default_rng(1).normal(0, 1, truth.shape)
    for method in ("auto", "kriging"):
        assert rms(tubalcli.complete(noisy, method=method, sigma=1).estimate - truth) < 0.7
