"""`auto`'s cost follows the gaps, and its fits go on where they can."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.restoration import inpaint_biharmonic
from tubalcli.methods.auto.surroundings import surroundings
from tubalcli.methods.auto.thin import ThinGaps
from tubalcli.methods.priors.few_pixels import biharmonic

import tubalcli
from tests.helpers import field, planted
from tubalcli.base.stages import listening
from tubalcli.methods.auto import method
from tubalcli.methods.auto.parameters import Auto
from tubalcli.solver import ranks
from tubalcli.solver.problem import Problem

PHOTO = data.astronaut()
ROWS, COLUMNS = np.ogrid[:512, :512]
SCRATCHES = (np.abs(ROWS - 0.7 * COLUMNS - 40) < 1.3) | (np.abs(COLUMNS - 250 - 60 * np.sin(ROWS / 50)) < 1)
ROLES = ("space", "space", "band")


def test_the_sparse_biharmonic_fill_is_scikit_images():
    picture, gaps = field(40), np.zeros((40, 40), bool)
    gaps[10:14, 8:30] = True
    found = biharmonic((picture * ~gaps).reshape(1, -1), np.flatnonzero(gaps), gaps.shape)
    assert_allclose(found[0], inpaint_biharmonic(picture, gaps)[gaps], atol=1e-6)


@pytest.mark.parametrize("channels", [slice(None), slice(1, 2)])
def test_scratches_are_filled_without_the_search_and_honestly(monkeypatch, channels):
    monkeypatch.setattr(method, "search", None)
    gaps = np.zeros(PHOTO.shape, bool)
    gaps[:, :, channels] = SCRATCHES[..., None]
    result = tubalcli.complete(PHOTO, ~gaps, interval=0.95)
    error, plain = (
        np.sqrt(np.mean((x - PHOTO)[gaps] ** 2))
        for x in (result.estimate, 255 * inpaint_biharmonic(PHOTO, SCRATCHES, channel_axis=2))
    )
    assert error < 0.9 * plain
    assert_array_equal(result.estimate[~gaps], PHOTO[~gaps])
    assert 1 / 1.5 < result.estimated["rms_missing"] / error < 1.5
    assert 0.9 < ((result.lower <= PHOTO) & (result.upper >= PHOTO))[gaps].mean() < 0.98


def test_holes_outliers_and_exact_low_rank_are_no_thin_case():
    def is_thin(array, gaps):
        return ThinGaps.of(Problem.select(array, np.repeat(~gaps[..., None], 3, 2), ROLES), Auto()) is not None

    rng = np.random.default_rng(0)
    assert is_thin(PHOTO, SCRATCHES)
    assert not is_thin(PHOTO, np.hypot(ROWS - 200, COLUMNS - 200) < 12)
    assert not is_thin(
        np.where(rng.random(PHOTO.shape) < 0.15, 255 * rng.integers(2, size=PHOTO.shape), PHOTO), SCRATCHES
    )
    assert not is_thin(np.sin(ROWS / 40 + COLUMNS / 30)[..., None] * [1, 2, 3], rng.random((512, 512)) < 0.002)


def test_holes_are_searched_with_their_surroundings_alone():
    truth = np.tile(field(400), (2, 2))
    observed = np.ones(truth.shape, bool)
    observed[100:112, 90:104] = observed[700:710, 600:615] = False
    boxes = surroundings(Problem.select(truth, observed, ROLES[:2]))
    assert len(boxes) == 2 and sum(truth[box].size for box in boxes) < truth.size / 10
    result = tubalcli.complete(truth, observed, effort="quick", interval=0.9)
    assert "2 places" in result.details["reason"]
    assert np.std(result.estimate - truth) < 1.2 * np.std(inpaint_biharmonic(truth, ~observed) - truth)
    assert ((result.upper > result.lower) == ~observed).all()


def test_a_large_problem_with_scattered_gaps_fits_nothing_twice_and_reports_its_stages(monkeypatch):
    from tubalcli.methods.priors import smooth

    truth, stages, fits, plain = PHOTO[:200, 100:300] / 255, [], [], smooth.Fit.__init__
    observed = np.random.default_rng(0).random(truth.shape) < 0.99
    observed &= np.random.default_rng(1).random(truth.shape) < 0.995
    monkeypatch.setattr(
        smooth.Fit, "__init__", lambda self, problem, p: fits.append(problem.shape) or plain(self, problem, p)
    )
    with listening(lambda stage, share: stages.append(share)):
        result = tubalcli.complete(np.tile(truth, (2, 1, 1)), np.tile(observed, (2, 1, 1)))
    assert fits.count((200, 400, 3)) == 1
    assert np.abs(result.estimate[:200] - truth).max() < 0.2
    assert len(stages) > 5 and stages == sorted(stages) and stages[-1] < 1


@pytest.mark.parametrize(
    ("name", "given", "pilots"), [("tctf", {}, 2), ("dtsn", {"robust": True}, 2), ("dtsn", {"rank": 2}, 0)]
)
def test_a_pilot_completion_is_made_once_for_each_problem(monkeypatch, name, given, pilots):
    made, plain = [], ranks.follow
    monkeypatch.setattr(ranks, "follow", lambda *arguments: made.append(1) or plain(*arguments))
    tubalcli.complete(*planted((20, 20, 4), 2, 0.6), name, **given)
    assert len(made) == pilots
