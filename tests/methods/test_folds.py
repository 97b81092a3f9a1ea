"""Held-out readings are as hard as the real gaps, and the errors that are stated from them are true."""

import numpy as np
import pytest
from scipy.ndimage import distance_transform_cdt, gaussian_filter

import tubalcli
from tests.helpers import field
from tubalcli.base.arrays import rms
from tubalcli.damage.masks import make_mask
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.validation.folds.splitter import _Splitter, split


def folds_of(observed, roles, share=None):
    problem = Problem.select(np.zeros(observed.shape), observed, roles)
    return split(problem, Gaps.of(problem), share)


@pytest.mark.parametrize(
    ("kind", "whole"), [("entries", ()), ("pixels", (2,)), ("blocks", (2,)), ("stripes", (0, 2)), ("frames", (0, 1))]
)
def test_held_out_entries_look_like_the_gaps(kind, whole):
    observed = make_mask(kind, (150, 160, 20), 0.8, 0)
    hidden = folds_of(observed, ("space", "space", "time"), 0.06)[0].usual
    assert not (hidden & ~observed).any()
    assert hidden.sum() / observed.sum() == pytest.approx(0.06, abs=0.01)
    assert tuple(axis for axis in range(3) if (hidden == hidden.take([0], axis)).all()) == whole
    assert ((hidden[:, 1:] & hidden[:, :-1]).sum() / hidden.sum() > 0.6) == (kind in ("blocks", "frames"))


def test_whole_days_are_held_out_for_lost_days():
    rng = np.random.default_rng(0)
    observed = (rng.random((30, 1, 20)) < 0.7) & (rng.random((30, 48, 20)) < 0.98)
    for fold in folds_of(observed, ("item", "time", "time")):
        days = fold.usual.sum(axis=1) > 40
        assert days.sum() > 20
        assert (fold.usual & days[:, None]).sum() > 0.95 * fold.usual.sum()


def test_held_out_holes_are_as_deep_as_the_real_one():
    observed = np.ones((120, 120), bool)
    observed[40:70, 50:80] = False
    deepest = [distance_transform_cdt(fold.usual).max() for fold in folds_of(observed, ("space", "space"))]
    assert len(deepest) > 1
    assert np.median(deepest) >= 12


def test_each_column_is_split_by_its_own_gaps_and_those_that_fail_together_are_held_out_together():
    observed = np.ones((2000, 4), bool)
    observed[300:340, :2] = observed[::50, 2] = False
    for fold in folds_of(observed, ("time", "variable")):
        runs = np.count_nonzero(np.diff(fold.usual.astype(int), axis=0) == 1, axis=0)
        assert (fold.usual[:, 0] == fold.usual[:, 1]).all()
        assert runs[0] < 10 < 100 < runs[2]
        assert runs[3] == 0


def speeds_along_tracks(seed):
    """Each vehicle keeps a speed of its own. One in four is read."""
    rng, steps = np.random.default_rng(seed), np.arange(70)
    truth, observed = np.full((70, 420), np.nan), np.zeros((70, 420), bool)
    traffic = 25 + 40 * gaussian_filter(rng.normal(size=truth.shape), 9)
    for start in range(-40, 420, 2):
        places = start + (0.6 * steps).astype(int)
        at = steps[(places >= 0) & (places < 420)], places[(places >= 0) & (places < 420)]
        truth[at], observed[at] = traffic[at] + rng.normal(0, 2), rng.random() < 0.25
    return truth, observed


@pytest.mark.filterwarnings("ignore:.*leaves them out")
@pytest.mark.parametrize("method", ["auto", "kriging"])
def test_readings_along_tracks_get_an_honest_error(method):
    truth, observed = speeds_along_tracks(0)
    result, scored = tubalcli.complete(truth, observed, method, interval=0.95), np.isfinite(truth) & ~observed
    assert 1 / 1.5 < rms((result.estimate - truth)[scored]) / result.estimated["rms_missing"] < 1.5
    assert ((result.lower <= truth) & (truth <= result.upper))[scored].mean() > 0.8


def test_gaps_that_follow_edges_get_an_honest_error():
    """A depth camera sees nothing in the shadow beside an object."""
    rows, columns = np.ogrid[:96, :96]
    near, shadow = (np.hypot(rows - 50, columns - centre) < 22 for centre in (50, 45))
    rng = np.random.default_rng(0)
    truth = np.where(near, 1200.0, 3000 + 4 * columns - 2 * rows) + rng.normal(0, 5, near.shape)
    observed = ~(shadow & ~near) & (gaussian_filter(rng.normal(size=near.shape), 1.5) < 0.37)
    result = tubalcli.complete(truth, observed)
    assert 1 / 1.5 < rms((result.estimate - truth)[~observed]) / result.estimated["rms_missing"] < 1.5


@pytest.mark.parametrize("level", [0.5, 0.8, 0.99])
def test_an_interval_keeps_to_its_level(level):
    truth = field(128)
    observed = make_mask("entries", truth.shape, 0.5, 0)
    result = tubalcli.complete(truth, observed, "kriging", rounds=3, interval=level)
    assert ((result.lower <= truth) & (truth <= result.upper))[~observed].mean() == pytest.approx(level, abs=0.03)


@pytest.mark.parametrize("method", ["auto", "kriging"])
def test_one_reading_says_nothing_of_the_error(method):
    data = np.full((12, 12), np.nan)
    data[3, 4] = 5
    with pytest.warns(UserWarning, match="cannot be estimated"):
        result = tubalcli.complete(data, method=method, interval=0.95)
    assert result.estimated is None
    assert np.count_nonzero(result.upper == np.inf) == 143


def test_a_variable_with_one_reading_says_nothing_of_its_error():
    data = np.stack([field(24), np.full((24, 24), np.nan)], axis=2)
    data[5:9, 5:9, 0], data[0, 0, 1] = np.nan, 7
    with pytest.warns(UserWarning, match="cannot be estimated"):
        result = tubalcli.complete(data, roles="space,space,variable", interval=0.95)
    assert np.isfinite(result.upper[..., 0]).all()
    assert np.isinf(result.upper[1:, :, 1]).all()


def test_a_filter_array_is_not_held_out_in_solid_blocks():
    rows, columns, bands = np.indices((96, 96, 4))
    observed = rows % 2 * 2 + columns % 2 == bands
    for fold in folds_of(observed, ("space", "space", "band")):
        assert distance_transform_cdt(fold.usual.any(axis=2)).max() <= 2


def test_a_track_keeps_to_its_lane_and_a_pixels_colours_stay_together():
    def pieces(observed):
        problem = Problem.select(np.zeros(observed.shape), observed, ("space", "space", "band"))
        return _Splitter(problem, Gaps.of(problem), problem.variable_slabs()[0], 1)._connected_readings().max()

    rows, _, lanes = np.indices((60, 40, 3))
    assert pieces(rows % 10 == lanes) == 18
    assert pieces(rows % 10 == 0) == 6


def test_copies_of_a_lone_hole_are_seldom_cut_by_the_border():
    observed = np.ones((48, 48, 8), bool)
    observed[18:30, 18:30] = False
    problem = Problem.select(np.zeros(observed.shape), observed, ("space", "space", "time"))
    splitter = _Splitter(problem, Gaps.of(problem), (slice(None),) * 3, 1.0)
    copies = [splitter._copies(splitter.cell, 12 * 12 * 8, np.random.default_rng(seed)).mask for seed in range(40)]
    assert sum(copy[[0, -1]].any() or copy[:, [0, -1]].any() for copy in copies) <= 12


def test_gaps_that_favour_a_place_are_also_held_out_there():
    """As clusters of bad pixels over a star are. A model that suits the dark sky round it may fail on the star."""
    observed = np.ones((32, 32, 60), bool)
    observed[14:18, 14:18, 10:15] = observed[14:18, 14:18, 38:43] = False
    for fold in folds_of(observed, ("space", "space", "band"), 0.01):
        assert fold.usual[14:18, 14:18].all(axis=(0, 1)).sum() >= 8


def test_enough_lost_frames_are_held_out_to_state_an_error():
    observed = make_mask("frames", (144, 176, 30), 0.8, 0)
    folds = folds_of(observed, ("space", "space", "time"))
    assert sum(fold.usual.all(axis=(0, 1)).sum() for fold in folds) >= 3
