"""`auto`'s cost follows the gaps, and its fits go on where they can."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.restoration import inpaint_biharmonic

import tubalcli
from tests.helpers import field, planted
from tubalcli.base.stages import listening
from tubalcli.methods.priors import non_local, smooth
from tubalcli.methods.priors.biharmonic import biharmonic
from tubalcli.problem.regions import around
from tubalcli.solver import ranks

PHOTO = data.astronaut()
ROWS, COLUMNS = np.ogrid[:512, :512]
SCRATCHES = (np.abs(ROWS - 0.7 * COLUMNS - 40) < 1.3) | (np.abs(COLUMNS - 250 - 60 * np.sin(ROWS / 50)) < 1)
ROLES = ("space", "space", "band")


def test_the_sparse_biharmonic_fill_is_scikit_images():
    picture, gaps = field(40), np.zeros((40, 40), bool)
    gaps[10:14, 8:30] = True
    assert_allclose(biharmonic(picture, ~gaps), inpaint_biharmonic(picture, gaps), atol=1e-6)


@pytest.mark.parametrize("channels", [slice(None), slice(1, 2)])
def test_scratches_are_filled_in_small_regions_and_honestly(channels):
    gaps = np.zeros(PHOTO.shape, bool)
    gaps[:, :, channels] = SCRATCHES[..., None]
    result = tubalcli.complete(PHOTO, ~gaps, interval=0.95)
    error, plain = (
        np.sqrt(np.mean((x - PHOTO)[gaps] ** 2))
        for x in (result.estimate, 255 * inpaint_biharmonic(PHOTO, SCRATCHES, channel_axis=2))
    )
    assert error < 0.9 * plain
    assert "places" in result.details["reason"]
    assert_array_equal(result.estimate[~gaps], PHOTO[~gaps])
    assert 1 / 1.5 < result.estimated["rms_missing"] / error < 1.5
    assert 0.9 < ((result.lower <= PHOTO) & (result.upper >= PHOTO))[gaps].mean() < 0.98


@pytest.mark.parametrize("seed", range(5))
def test_the_cores_of_the_regions_hold_each_gap_once(seed):
    rng = np.random.default_rng(seed)
    gaps = np.zeros((700, 2, 900), bool)
    for row, column, side in rng.integers((700, 900, 12), size=(6, 3)):
        gaps[row : row + side + 1, seed % 2, column : column + 40] = True
    cores, boxes = np.zeros((2, *gaps.shape), int)
    for region in around(gaps, [0, 2]):
        cores[region.core] += 1
        boxes[region.box] = 1
    assert (cores[gaps] == 1).all()
    assert (boxes >= cores).all()
    assert boxes.mean() < 0.4


def test_outliers_far_from_the_scratches_are_found():
    rng = np.random.default_rng(0)
    truth, observed = PHOTO[:160, 180:340], np.repeat(~SCRATCHES[:160, 180:340, None], 3, axis=2)
    noisy = np.where(rng.random(truth.shape) < 0.15, 255 * rng.integers(2, size=truth.shape), truth)
    with pytest.warns(UserWarning, match="outliers"):
        assert np.abs(tubalcli.complete(noisy, observed, outliers="replace").estimate - truth).mean() < 2


def test_holes_are_searched_with_their_surroundings_alone():
    truth = np.tile(field(400), (2, 2))
    observed = np.ones(truth.shape, bool)
    observed[100:112, 90:104] = observed[700:710, 600:615] = False
    result = tubalcli.complete(truth, observed, effort="quick", interval=0.9)
    assert "2 places" in result.details["reason"]
    assert np.std(result.estimate - truth) < 1.2 * np.std(inpaint_biharmonic(truth, ~observed) - truth)
    assert ((result.upper > result.lower) == ~observed).all()


def test_a_large_problem_with_scattered_gaps_fits_nothing_twice_and_reports_its_stages(monkeypatch):
    truth, stages, fits, plain = PHOTO[:200, 100:300] / 255, [], [], smooth._Bands.__init__
    observed = np.random.default_rng(0).random(truth.shape) < 0.8
    monkeypatch.setattr(
        smooth._Bands, "__init__", lambda self, *given: fits.append(given[0].shape) or plain(self, *given)
    )
    with listening(lambda stage, share: stages.append(share)):
        result = tubalcli.complete(np.tile(truth, (2, 1, 1)), np.tile(observed, (2, 1, 1)))
    assert fits.count((200, 400, 3)) == 1
    assert np.abs(result.estimate[:200] - truth).mean() < 0.005
    assert len(stages) > 5 and stages == sorted(stages) and stages[-1] < 1


@pytest.mark.parametrize(
    ("name", "given", "pilots"), [("tctf", {}, 2), ("dtsn", {"robust": True}, 2), ("dtsn", {"rank": 2}, 0)]
)
def test_a_pilot_completion_is_made_once_for_each_problem(monkeypatch, name, given, pilots):
    made, plain = [], ranks.fit_plainly
    monkeypatch.setattr(ranks, "fit_plainly", lambda *arguments: made.append(1) or plain(*arguments))
    tubalcli.complete(*planted((20, 20, 4), 2, 0.6), name, **given)
    assert len(made) == pilots


def test_nonlocal_loses_nothing_in_holes_by_leaving_out_the_groups_far_from_them(monkeypatch):
    picture, observed = data.chelsea()[40:200, 100:260], np.ones((160, 160), bool)
    for row, column in ((20, 30), (30, 105), (95, 25), (110, 100)):
        observed[row : row + 24, column : column + 24] = False
    near = tubalcli.complete(picture, observed, "nonlocal").estimate
    monkeypatch.setattr(non_local, "_useful", lambda searches, *_: searches)
    every = tubalcli.complete(picture, observed, "nonlocal").estimate
    assert np.linalg.norm(near - picture) < 1.01 * np.linalg.norm(every - picture)
