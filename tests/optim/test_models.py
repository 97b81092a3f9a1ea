"""`@tubalcli.model`."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy.fft import dct
from skimage.restoration import denoise_tv_chambolle

import tubalcli
from tests.helpers import finished, photo, planted, relative_error, rms, rows_of, smooth_data
from tubalcli.algebra import singular_values, weighted_svt
from tubalcli.base.errors import MethodError
from tubalcli.methods.names import NAMES, ours
from tubalcli.methods.own.declaration import DECLARED
from tubalcli.optim import L1, Denoiser, Difference, Spectral, Term, Unfolding

PHOTO = photo() / 255
ENTRIES = np.random.default_rng(0).random(PHOTO.shape) < 0.5
PIXELS = np.random.default_rng(0).random(PHOTO.shape[:2]) < 0.3


@pytest.fixture(autouse=True)
def own_table():
    with patch.dict(DECLARED):
        yield


def solved(terms, data=PHOTO, observed=ENTRIES, **parameters):
    tubalcli.model("declared")(lambda: terms)
    return tubalcli.complete(data, observed, "declared", **parameters)


@pytest.mark.parametrize(
    ("terms", "method", "parameters"),
    [
        ([Term(Spectral())], "tnn", {}),
        ([Term(Spectral(transform="learned"))], "tnn", {"transform": "learned"}),
        ([Term(Spectral(transform=dct(np.eye(3), axis=0, norm="ortho")))], "tnn", {"transform": "dct"}),
        ([Term(Spectral("scad", gamma=9))], "ir-ttnn", {"penalty": "scad", "gamma": 9}),
        ([Term(Spectral(np.sqrt))], "ir-ttnn", {}),
        ([Term(Spectral(), Difference(axis), 0.5) for axis in (0, 1)], "tctv", {}),
        ([Term(Spectral()), *(Term(L1(), Difference(axis), 0.1) for axis in (0, 1))], "tnn-tv", {"lam": 0.1}),
    ],
)
@pytest.mark.parametrize("sigma", [0, 0.02])
def test_a_declaration_gives_what_our_method_does(terms, method, parameters, sigma):
    declared, own = solved(terms, sigma=sigma), tubalcli.complete(PHOTO, ENTRIES, method, sigma=sigma, **parameters)
    assert declared.iterations == own.iterations and declared.history[0].keys() == own.history[0].keys()
    np.testing.assert_allclose(declared.estimate, own.estimate, atol=2e-3)


@pytest.mark.parametrize(
    "terms",
    [
        [
            Term(each, Difference(axis), weight)
            for axis in (0, 1)
            for each, weight in ((Spectral("lp"), 1), (L1(), 0.05))
        ],
        [Term(Denoiser(lambda x, strength: denoise_tv_chambolle(x, strength, channel_axis=-1)))],
        [
            Term(Spectral()),
            Term(Denoiser(lambda x, strength: denoise_tv_chambolle(x, strength, channel_axis=-1)), weight=0.3),
        ],
        [Term(L1(), Difference(0)), Term(L1(), Difference(-2))],
    ],
)
def test_a_model_of_smoothness_beats_tnn_where_whole_pixels_are_lost(terms):
    result = solved(terms, observed=PIXELS)
    assert result.converged
    assert rms(result.estimate - PHOTO) < 0.75 * rms(tubalcli.complete(PHOTO, PIXELS, "tnn").estimate - PHOTO)


def test_it_does_not_depend_on_the_datas_unit():
    terms = [Term(Spectral("log"), Unfolding(0)), Term(L1(), Difference(1), 0.1)]
    np.testing.assert_allclose(solved(terms, 1e6 * PHOTO).estimate / 1e6, solved(terms).estimate, atol=1e-3)


ON_THE_SOLVER = [name for name in NAMES if ours(name).takes_operators or name in ("wtnn", "snn", "wstnn")]


@pytest.mark.filterwarnings("ignore:.*outliers and replaced")
@pytest.mark.parametrize("method", [*ON_THE_SOLVER, "trpca", "tctv-rpca", "rpca", "ctv-rpca"])
def test_every_method_on_the_solver_takes_noise_and_outliers_together(method):
    truth, rng = smooth_data((18, 18, 6)), np.random.default_rng(0)
    noisy, observed = truth + 0.02 * rng.standard_normal(truth.shape), rng.random(truth.shape) < 0.7
    spiked = np.where(rng.random(truth.shape) < 0.05, 2.0, noisy)
    result = tubalcli.complete(spiked, observed, method, sigma=0.02, outliers="replace")
    assert rms((result.estimate - truth)[observed]) < (
        0.1 if method in ("rpca", "ctv-rpca") else 0.04 if "rpca" in method else 0.02
    )


def test_a_model_of_low_rank_alone_refuses_a_lost_row():
    observed = ENTRIES.copy()
    observed[9] = False
    with pytest.raises(tubalcli.InputError, match="nothing is observed in row 9"):
        solved([Term(Spectral())], observed=observed)
    assert rms(solved([Term(Spectral(), Difference(0))], observed=observed).estimate[9] - PHOTO[9]) < 0.1


class Careless:
    def apply(self, x):
        return np.cumsum(x, axis=0)

    adjoint = apply


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (lambda: [Spectral()], "list of terms"),
        (lambda: [Term(Spectral)], r"write Spectral\(\)"),
        (lambda: [Term(L1(), 0.1)], "weight="),
        (lambda: [Term(L1(), weight=-1)], "0 or more"),
        (lambda: [Term(L1(), weight=0)], "weight 0"),
        (lambda: [Term(L1(), Difference(3))], "no axis 3"),
        (lambda: [Term(L1(), Careless())], "Careless: its adjoint is false"),
        (lambda: [Term(Spectral("sacd"))], "scad"),
        (lambda: [Term(Spectral(np.negative))], "must rise"),
        (lambda: [Term(Spectral(transform=np.eye(4)))], "tubes have 3"),
        (lambda: [Term(Denoiser(lambda x, strength: x[1:]))], "must return 48x48x3"),
        (lambda: [Term(Denoiser(lambda x, strength: x * np.nan))], "NaN"),
        (lambda: [Term(Denoiser(lambda x, strength: {}["key"]))], "KeyError at line .* of test_models.py"),
    ],
)
def test_a_fault_in_a_declaration_is_named(terms, words):
    tubalcli.model("faulty")(terms)
    with pytest.raises((tubalcli.InputError, MethodError), match=words):
        tubalcli.complete(PHOTO, ENTRIES, "faulty")


PLUGIN = """
import tubalcli
from tubalcli.optim import L1, Difference, Spectral, Term

@tubalcli.penalty("root")
def root(sigma):
    return sigma ** 0.5

@tubalcli.model("mine")
def mine(*, lam: float = 0.1):
    return [Term(Spectral("root")), Term(L1(), Difference(0), lam)]
"""


def test_a_plugins_model_is_swept_tuned_and_hashed(tubal):
    Path("mine.py").write_text(PLUGIN, "utf-8")
    np.save("a.npy", PHOTO[:20, :20])
    methods = "[{name: mine, lam: [0.01, 0.1]}, {name: mine, lam: {tune: [0.01, 0.1]}}]"
    Path("s.yaml").write_text(f"dataset: a.npy\nmethod: {methods}\nkeep: none", "utf-8")
    outcome = tubal("sweep", "s.yaml", "--plugin", "mine.py", "--out", "out", "--jobs", 1)
    assert outcome.status == 0, outcome.err
    assert len({row["psnr"] for row in rows_of("out")}) == 2 and len(finished("out")) == 3
    Path("mine.py").write_text(PLUGIN.replace("Difference(0)", "Difference(1)"), "utf-8")
    assert "3 pending" in tubal("sweep", "s.yaml", "--plugin", "mine.py", "--out", "out", "--dry-run").out


def test_weighted_svt_takes_a_matrix_and_a_function():
    tensor, matrix = planted((9, 8, 4), 3, 1)[0], dct(np.eye(4), axis=0, norm="ortho")
    halved = weighted_svt(tensor, lambda values: values / 2, transform=matrix)
    assert relative_error(halved, tensor / 2) < 1e-6
    level = np.median(singular_values(tensor, transform="dct")[:3])
    assert relative_error(*(weighted_svt(tensor, level, transform=each) for each in (matrix, "dct"))) < 1e-6
