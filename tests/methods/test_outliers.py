import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import tubalcli
from tests.helpers import photo, planted, public, relative_error
from tubalcli import InputError
from tubalcli.base.bounds import Bounds
from tubalcli.damage.masks import make_mask
from tubalcli.damage.noise import add_noise


def corrupted(noise="outliers:0.1"):
    truth, observed = planted((30, 30, 8), 2, 0.7)
    return truth, add_noise(truth, observed, noise, Bounds(truth.min(), truth.max()), 0), observed


@pytest.mark.parametrize("noise", ["outliers:0.1", "salt-pepper:0.2"])
def test_log_norm_finds_the_outliers_without_delta(noise):
    truth, noisy, observed = corrupted(noise)
    result = tubalcli.complete(noisy, observed, "log-norm")
    assert relative_error(result.estimate, truth) < 1e-3
    assert relative_error(result.outliers, noisy - truth) < 1e-3
    assert result.details["delta"] == pytest.approx(np.abs(noisy - truth).sum(), rel=0.01)


@pytest.mark.parametrize("p", [1, 0.7])
def test_log_norm_with_the_true_delta(p):
    truth, noisy, observed = corrupted()
    delta = (np.abs(noisy - truth) ** p).sum() ** (1 / p)
    assert relative_error(tubalcli.complete(noisy, observed, "log-norm", delta=delta, p=p).estimate, truth) < 0.01


@pytest.mark.parametrize("how", [{"method": "trpca"}, {"method": "dtsn", "robust": True}])
def test_robust_baselines_clean_the_observed_entries(how):
    truth, noisy, observed = corrupted()
    estimate = tubalcli.complete(noisy, observed, **how).estimate
    assert relative_error(estimate, truth) < 0.2 * relative_error(noisy, truth)


def test_robust_snn_cleans_tucker_data():
    truth = np.einsum("ia,ja,ka->ijk", *np.random.default_rng(0).normal(size=(3, 20, 2)))
    observed = make_mask("entries", truth.shape, 0.8, 0)
    noisy = add_noise(truth, observed, "outliers:0.1", Bounds(0, 1), 0)
    assert relative_error(tubalcli.complete(noisy, observed, "snn", robust=True).estimate, truth) < 0.02


@pytest.mark.parametrize("method", ["log-norm", "trpca"])
def test_a_clean_photo_with_saturated_areas_has_no_outliers(method):
    picture = np.clip(photo(96) * 1.6 - 60, 0, 255)
    observed = make_mask("entries", picture.shape, 0.5, 0)
    assert_array_equal(tubalcli.complete(picture, observed, method).estimate[observed], picture[observed])


def test_the_true_delta_is_for_experiments_and_is_recorded(tubal):
    options = ("--method", "log-norm", "--set", "delta=true", "--json")
    record = tubal("complete", "synthetic:30x30x8:2", "--noise", "outliers:0.1", *options).json
    assert record["parameters"]["delta"] == "true"
    assert record["oracle"]["delta"] == record["details"]["delta"] > 0
    np.save("gaps.npy", np.where(np.eye(9), np.nan, np.arange(9)))
    assert tubal("complete", "gaps.npy", "--quiet", *options).refused("needs the truth")
    with pytest.raises(InputError, match="experiment"):
        tubalcli.complete(np.eye(9), None, "log-norm", delta="true")


def test_log_norm_on_hall_with_salt_and_pepper(tubal):
    def psnr(*options):
        damage = ("--sampling-rate", 0.25, "--noise", "salt-pepper:0.3162")
        outcome = tubal("complete", public("video/hall_10.mat"), *damage, "--method", "LNOP", "--json", *options)
        return outcome.json["metrics"]["psnr_missing"]

    assert psnr("--set", "delta=true") == pytest.approx(27.01, abs=0.6)
    assert psnr() > 31


def with_impulses(picture, spread, share=0.15):
    """Impulses that lie within `spread` of the ends of the range."""
    rng = np.random.default_rng(0)
    inward = spread * rng.random(picture.shape)
    impulses = np.where(rng.random(picture.shape) < 0.5, inward, 1 - inward)
    return np.where(rng.random(picture.shape) < share, impulses, picture)


@pytest.mark.parametrize("how", [{"method": "log-norm"}, {"method": "tnn", "outliers": "replace"}])
def test_impulses_need_not_lie_on_the_extremes(how):
    picture = photo(56) / 255
    observed = make_mask("entries", picture.shape, 0.6, 0)

    def error(data):
        return np.linalg.norm((tubalcli.complete(data, observed, **how).estimate - picture)[~observed])

    exact = with_impulses(picture, 0)
    moved = exact.copy()
    moved.flat[np.flatnonzero(observed)[:2]] = -1 / 255, 256 / 255
    assert error(exact) < 1.3 * error(picture)
    assert error(moved) < 1.05 * error(exact)
    assert error(with_impulses(picture, 0.02)) < 1.1 * error(exact)


def test_log_norm_on_hall_with_uniform_noise():
    clip = scipy.io.loadmat(public("video/hall_10.mat")).popitem()[1].astype(float)
    observed, rng = make_mask("entries", clip.shape, 0.5, 0), np.random.default_rng(5)
    hit = rng.random(clip.shape) < 0.1
    found = tubalcli.complete(np.where(hit, rng.uniform(0, 255, clip.shape), clip), observed, "log-norm").estimate
    told = tubalcli.complete(clip, observed & ~hit, "tnn").estimate
    assert 20 * np.log10((found - clip)[~observed].std() / (told - clip)[~observed].std()) < 3


def test_held_out_entries_choose_a_weight_that_meets_the_published_snn(tubal):
    """The log-norm paper's Table I has 24.24 dB. The mean absolute error prefers a weight that is 1 dB under it."""
    damage = ("--sampling-rate", "0.5", "--noise", "salt-pepper:0.3162")
    record = tubal(
        "complete", public("video/hall_10.mat"), *damage, "--method", "snn", "--set", "robust=true", "--json"
    )
    assert record.json["metrics"]["psnr_missing"] > 24.24
