"""Each method recovers data of its own model, and the papers' methods go further than tnn."""

import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar
from skimage import data

import tubalcli
from tests.helpers import photo, planted, public, relative_error
from tubalcli import InputError
from tubalcli.damage.masks import make_mask
from tubalcli.damage.synthetic import low_tubal_rank
from tubalcli.methods.baselines.trains import Train
from tubalcli.methods.papers.tnf import h_step
from tubalcli.methods.table import find_method


def normal(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def tubal_model():
    return low_tubal_rank((30, 28, 7), 3, 0)


def tucker():
    return np.einsum("abc,ia,jb,kc->ijk", normal(3, 3, 3), normal(30, 3), normal(28, 3), normal(26, 3))


def smooth_cp():
    return np.einsum("ia,ja,ka->ijk", *(gaussian_filter1d(normal(n, 3), 3, axis=0) for n in (30, 28, 26)))


def tensor_train():
    return np.einsum("ia,ajb,bkc,cl->ijkl", normal(11, 3), normal(3, 10, 3), normal(3, 9, 2), normal(2, 7))


def low_rank_slices():
    return np.einsum("iak,ajk->ijk", normal(40, 2, 3), normal(2, 36, 3))


@pytest.mark.parametrize(
    ("method", "model", "limit"),
    [
        *((name, tubal_model, 1e-3) for name in ("wtnn", "pstnn", "laplace", "trpca", "tctf", "dtsn")),
        ("irnn", low_rank_slices, 1e-3),
        ("snn", tucker, 1e-3),
        ("stdc", tucker, 2e-3),
        ("spc", smooth_cp, 1e-2),
        ("tmac-tt", tensor_train, 1e-3),
        ("tt-sgd", tensor_train, 2e-3),
    ],
)
def test_a_baseline_recovers_its_own_model(method, model, limit):
    truth = model()
    result = tubalcli.complete(truth, make_mask("entries", truth.shape, 0.6, 0), method)
    assert relative_error(result.estimate, truth) < limit
    assert result.converged


@pytest.mark.parametrize("method", ["tnf", "ptnn", "log-norm"])
def test_the_papers_methods_recover_rank_nine(method):
    truth, observed = planted((40, 40, 20), 9, 0.5)
    assert relative_error(tubalcli.complete(truth, observed, method).estimate, truth) < 1e-3


@pytest.mark.parametrize("p", [-2, 0, 0.5, 1])
def test_ptnn_takes_any_exponent_up_to_one(p):
    truth, observed = planted((30, 30, 6), 3, 0.6)
    assert relative_error(tubalcli.complete(truth, observed, "ptnn", p=p).estimate, truth) < 1e-3


def test_tnf_runs_with_the_papers_own_schedule():
    truth, observed = planted((30, 30, 6), 3, 0.6)
    result = tubalcli.complete(truth, observed, "tnf", mu1=1e-4, mu2=1e-4)
    first, second = (row["threshold"] for row in result.history[:2])
    assert first == pytest.approx(1 / (2e-4 * np.linalg.norm(truth)), rel=0.01)
    assert first / second == pytest.approx(1.1, rel=0.1)
    assert relative_error(result.estimate, truth) < 1e-3


def test_tnf_says_when_its_gaps_have_run_away():
    truth, observed = planted((30, 30, 6), 12, 0.4)
    with pytest.warns(UserWarning, match="times as large as the readings suggest"):
        result = tubalcli.complete(truth, observed, "tnf", scored=True)
    assert relative_error(result.estimate, truth) > 1
    assert not tubalcli.complete(*planted((30, 30, 6), 3, 0.6), "tnf").warnings


@pytest.mark.parametrize("mu", [1e-3, 1.0])
def test_the_h_step_is_the_minimiser(mu):
    k = normal(3, 4, 2)
    size = np.linalg.norm(k)
    best = minimize_scalar(lambda t: 7 / (t * size) + mu / 2 * ((t - 1) * size) ** 2, bounds=(0.1, 50))
    np.testing.assert_allclose(h_step(k, 7, mu), best.x * k, rtol=1e-4)
    assert np.linalg.norm(h_step(0 * k, 7, mu)) == pytest.approx(np.cbrt(7 / mu))


def test_ranks_are_found_from_the_observed_entries():
    for method, truth, rank in (
        ("pstnn", tubal_model(), 3),
        ("dtsn", tubal_model(), 3),
        ("tmac-tt", tensor_train(), [3, 3, 2]),
    ):
        assert tubalcli.complete(truth, make_mask("entries", truth.shape, 0.6, 0), method).details["rank"] == rank


def test_the_rank_search_gets_past_a_dominant_mean():
    picture = photo(96) + 500.0
    assert tubalcli.complete(picture, make_mask("entries", picture.shape, 0.3, 0), "tt-sgd").details["rank"][0] > 3


def test_tctf_lowers_a_rank_that_is_too_high():
    truth, observed = planted((40, 40, 5), 2, 0.7)
    result = tubalcli.complete(truth, observed, "tctf", rank=6)
    assert result.details["rank"] == 2
    assert relative_error(result.estimate, truth) < 1e-3


@pytest.mark.parametrize("method", ["pstnn", "tctf", "dtsn", "tmac-tt", "tt-sgd"])
def test_a_rank_that_leaves_nothing_to_complete_is_refused(method):
    with pytest.raises(InputError, match="nothing to complete"):
        tubalcli.complete(*planted((12, 10, 4), 2, 0.5), method, rank=12)


@pytest.mark.parametrize("shape", [(256, 256, 3), (37, 61, 3), (33, 20), (17, 18, 3, 2), (5,)])
def test_ket_augmentation_takes_any_shape(shape):
    train, tensor = Train(shape, ket=True), normal(*shape)
    np.testing.assert_array_equal(train.backward(train.forward(tensor)), tensor)
    if train.levels:  # the finest mode holds one 2x2 block
        block = train.forward(tensor)[(0,) * train.levels]
        np.testing.assert_array_equal(block, tensor[:2, :2].reshape(4, *shape[2:]))


def test_the_papers_spellings():
    spellings = {"IR-t-TNN": "ir-ttnn", "p-TNN": "ptnn", "t-TNN": "tnn", "LNOP": "log-norm", "halrtc": "snn"}
    assert {spelling: find_method(spelling).name for spelling in spellings} == spellings


@pytest.mark.parametrize(("method", "published"), [("snn", 31.38), ("wtnn", 32.27), ("pstnn", 31.37), ("irnn", 28.68)])
def test_baselines_are_as_strong_as_published(tubal, method, published):
    outcome = tubal("complete", public("bsd12/1.jpg"), "--sampling-rate", 0.3, "--method", method, "--json")
    assert outcome.json["metrics"]["psnr"] > published - 0.3


@pytest.mark.parametrize("method", ["tnn", "ir-ttnn", "wtnn", "pstnn", "laplace", "snn", "tctv"])
def test_few_samples_do_not_freeze_the_estimate(method):
    """The gaps start at the mean, and a solve that stops too early leaves them near it."""
    truth = data.astronaut()[:320:2, 100:420:2] / 255
    observed = make_mask("entries", truth.shape, 0.02 if method == "tctv" else 0.06, 0)
    default, tight = (
        relative_error(tubalcli.complete(truth, observed, method, **settings).estimate, truth)
        for settings in ({}, {"tol": 1e-4, "max_iter": 3000})
    )
    assert 20 * np.log10(default / tight) < 0.3


def test_ptnn_refuses_settings_outside_the_papers_algorithm():
    for settings, words in (({"beta": 0.1}, "give lam"), ({"lam": 1, "sigma": 0.1}, "lam or sigma")):
        with pytest.raises(InputError, match=words):
            tubalcli.complete(*planted((12, 10, 4), 2, 0.5), "ptnn", **settings)


def test_ptnn_with_a_constant_lam_on_facade(tubal):
    options = ("--sampling-rate", 0.2, "--method", "ptnn", "--set", "lam=100", "--json")
    assert tubal("complete", public("classic/facade.bmp"), *options).json["metrics"]["psnr"] > 27.5


@pytest.mark.parametrize("text", ["1e3", "1.0e3", "1E+3", "10.0e2"])
def test_a_whole_number_may_have_an_exponent(text):
    assert find_method("tnn").resolve({"max_iter": text}).max_iter == 1000
    assert find_method("pstnn").resolve({"rank": text}).rank == 1000
    assert find_method("tt-sgd").resolve({"rank": f"{text},3"}).rank == (1000, 3)
    with pytest.raises(InputError, match="max_iter"):
        find_method("tnn").resolve({"max_iter": "1.2345e3"})


@pytest.mark.parametrize("name", ["tnn", "ir-ttnn"])
def test_the_result_takes_the_room_of_the_solvers_buffers(name):
    data = np.random.default_rng(0).random((40, 40, 400), np.float32)
    observed, during = data < 0.3, []

    def note_peak(*_):
        during.append(tracemalloc.get_traced_memory()[1])

    tracemalloc.start()
    with pytest.warns(UserWarning, match="max_iter"):
        tubalcli.complete(data, observed, name, max_iter=2, threads=1, callback=note_peak)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak == during[-1]


def test_ptnn_loses_nothing_to_a_rough_spectral_map_where_samples_are_few():
    """With exact decompositions, the mean is about 19.8 dB."""
    truth = np.asarray(Image.open(public("classic/house.bmp")).convert("RGB")) / 255
    fills = [tubalcli.complete(truth, make_mask("entries", truth.shape, 0.1, seed), "ptnn") for seed in range(8)]
    assert np.mean([-10 * np.log10(np.mean((fill.estimate.clip(0, 1) - truth) ** 2)) for fill in fills]) > 19.5


def test_pstnn_loses_nothing_to_a_rough_spectral_map_in_holes(monkeypatch):
    """Its shrinker jumps at the cut. Rounding alone moves one result by 2%, and a map blind to the jump adds 7%."""
    truth = data.astronaut()[:256, 128:384] / 255
    masks = [make_mask("blocks", truth.shape, 0.85, seed) for seed in range(2)]

    def error():
        return sum(relative_error(tubalcli.complete(truth, mask, "pstnn").estimate, truth) for mask in masks)

    rough = error()
    monkeypatch.setattr("tubalcli.optim.workspace.LOOSE", 0.0)
    assert rough < 1.035 * error()
