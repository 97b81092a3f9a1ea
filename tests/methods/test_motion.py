"""Groups of patches follow motion: in gaps, from snapshots, and as a term of a user's model."""

import numpy as np
import pytest
from skimage import data

import tubalcli
from tests.helpers import rms
from tubalcli.damage.masks import make_mask
from tubalcli.optim import Nonlocal, Snapshot, Spectral, Term

SCENE = data.astronaut()[::2, ::2] / 255


def pan(speed, frames=8, side=48, *, colour=False):
    clip = np.stack([SCENE[30 + n : 30 + n + side, 60 + speed * n :][:, :side] for n in range(frames)], axis=-1)
    return clip if colour else clip.mean(axis=2)


def error_of(truth, roles, method="nonlocal", **settings):
    observed = make_mask("entries", truth.shape, 0.2, 0)
    return rms(tubalcli.complete(truth, observed, method, roles=roles, **settings).estimate - truth)


@pytest.mark.parametrize(
    ("truth", "roles"),
    [
        (pan(3), "space,space,time"),
        (pan(3), "space,space,item"),
        (pan(2, frames=26, side=32), "space,space,time"),
        (pan(10, side=96), "space,space,time"),
        (pan(3, colour=True), "space,space,band,time"),
    ],
    ids=["slow", "frames of no known order", "several tiles", "faster than the reach", "colour"],
)
def test_other_frames_show_what_one_lacks(truth, roles):
    assert error_of(truth, roles) < 0.7 * error_of(truth, roles, span=0)


def test_auto_takes_the_groups_for_a_moving_clip():
    truth, roles = pan(3, frames=12), "space,space,time"
    assert error_of(truth, roles, "auto") < min(1.03 * error_of(truth, roles), 0.6 * error_of(truth, roles, "kriging"))


def test_a_snapshot_is_decoded_far_better_than_by_variation():
    truth = pan(2)
    operator = Snapshot(np.random.default_rng(0).random(truth.shape) < 0.5)

    @tubalcli.model("grouped")
    def grouped():
        return [Term(Nonlocal())]

    @tubalcli.model("grouped-and-low")
    def grouped_and_low():
        return [Term(Nonlocal()), Term(Spectral(), weight=0.1)]

    names = ("tctv", "nonlocal", "grouped", "grouped-and-low")
    plain, ours, declared, mixed = (tubalcli.reconstruct(operator.apply(truth), operator, m).estimate for m in names)
    assert np.array_equal(ours, declared)
    assert max(rms(ours - truth) / 0.7, rms(mixed - truth) / 0.9) < rms(plain - truth)


@pytest.mark.parametrize("given", [{"group": 2}, {"stride": 1.5}, {"span": -1}], ids=str)
def test_an_impossible_search_is_refused(given):
    with pytest.raises(tubalcli.InputError, match=f"Nonlocal's {next(iter(given))}"):
        Nonlocal(**given)


@pytest.mark.parametrize("rounds", [2, 3, 4])
def test_a_short_run_is_no_worse_than_its_start(rounds):
    grass, roles = np.dstack([data.grass()[:64, :64] * share for share in (0.8, 1, 0.5)]), "space,space,band"
    assert error_of(grass, roles, rounds=rounds) < 1.1 * error_of(grass, roles, "smooth")
