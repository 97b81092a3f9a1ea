"""A user's own penalty on singular values, and their own transform."""

import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
import scipy.io
from numpy.testing import assert_allclose

import tubalcli
from tests.helpers import finished, planted, relative_error, rows_of, smooth_data, strict_json
from tubalcli import InputError
from tubalcli.methods import table
from tubalcli.methods.own.declaration import DECLARED_PENALTIES

TRUTH = smooth_data((14, 12, 5)) + np.random.default_rng(0).normal(0, 0.05, (14, 12, 5))
OBSERVED = np.random.default_rng(1).random(TRUTH.shape) < 0.6
COSINES = scipy.fft.dct(np.eye(5), axis=0, norm="ortho")
BARE = "report: {examples: 0}"
SWEEP = ("sweep", "spec.yaml", "--out", "out", "--plugin", "mine.py")


@pytest.fixture(autouse=True)
def fresh(tubal, monkeypatch):
    monkeypatch.setattr(table, "_penalties_of_plugins", {})
    monkeypatch.setattr(sys, "path", sys.path.copy())
    np.save("a.npy", TRUTH)
    yield
    DECLARED_PENALTIES.clear()


def plugin(value, parameters="gamma: float = 0.5", options="", name="mine"):
    head = f"import numpy as np\nimport tubalcli\n@tubalcli.penalty({name!r}{options})\n"
    Path("mine.py").write_text(f"{head}def f(sigma, *, {parameters}):\n    return {value}\n")


def run(tubal, *options):
    return tubal("complete", "a.npy", "--plugin", "mine.py", "--penalty", "mine", "--out", "o", "--force", *options)


def fill(method="ir-ttnn", **parameters):
    return tubalcli.complete(TRUTH, OBSERVED, method, precision="double", **parameters).estimate


@pytest.mark.parametrize("slope", [None, lambda sigma, *, gamma: gamma * sigma ** (gamma - 1)])
@pytest.mark.parametrize("settings", [{}, {"method": "irnn"}, {"scheme": "monotone"}])
def test_a_copy_of_one_of_ours_gives_its_result(settings, slope):
    @tubalcli.penalty("power", slope=slope)
    def power(sigma, *, gamma: float = 0.5):
        return sigma**gamma

    ours = fill(penalty="lp", gamma=0.8, **settings)
    assert_allclose(fill(penalty="power", gamma=0.8, **settings), ours, atol=1e-5)
    assert abs(fill(penalty="power", **settings) - ours).max() > 1e-3


def test_it_recovers_a_rank_that_the_nuclear_norm_does_not():
    tubalcli.penalty("arctan")(lambda sigma, *, gamma=4.0: np.arctan(sigma / gamma))
    truth, observed = planted((40, 40, 20), 9, 0.5)
    assert relative_error(tubalcli.complete(truth, observed, "ir-ttnn", penalty="arctan").estimate, truth) < 1e-3
    assert relative_error(tubalcli.complete(truth, observed, "tnn").estimate, truth) > 0.1


@pytest.mark.parametrize("jobs", [1, 2])
def test_its_keywords_are_grid_keys_and_an_edit_repeats_just_its_runs(tubal, jobs):
    plugin("np.log1p(sigma / knee)", "knee: float = 1")
    Path("spec.yaml").write_text(
        "dataset: a.npy\nmethod: [tnn, ir-ttnn]\npenalty: [lp, mine]\nknee: [0.5, 20]\n" + BARE
    )
    assert tubal(*SWEEP, "--jobs", jobs).status == 0
    rows = rows_of("out")
    labels = ["tnn", "ir-ttnn (lp)", "ir-ttnn (mine, knee=0.5)", "ir-ttnn (mine, knee=20)"]
    assert [row["label"] for row in rows] == labels
    assert len({row["psnr"] for row in rows}) == 4
    plugin("np.log1p(2 * sigma / knee)", "knee: float = 1")
    assert "2 done, 0 failed, 2 pending" in tubal(*SWEEP, "--dry-run").out
    assert tubal("sweep", "spec.yaml").refused("line 3", "unknown penalty 'mine'", "--plugin")


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"value": "sigma * np.exp(-sigma / 50)"}, "falls after σ = 50"),
        ({"value": "np.log(sigma)"}, "not finite at σ = 0"),
        ({"value": "np.sqrt(100 - sigma)"}, "not finite"),
        ({"value": "sigma.sum()"}, "for each singular value"),
        ({"value": "np.minimum(sigma, 0.5)"}, "must rise beyond 1"),
        ({"value": "sigma / sigma.size"}, "treat each by itself"),
        ({"value": "min(sigma, 3)"}, "ValueError at line 5 of mine.py"),
        ({"value": "np.log1p(sigma)", "options": ", slope=lambda sigma, gamma: 0 * sigma + 1"}, "not its derivative"),
        ({"value": "sigma", "parameters": "tol=1"}, "'tol'"),
        ({"value": "sigma", "name": "MCP"}, "has a penalty mcp already"),
    ],
)
def test_one_that_cannot_be_used_is_refused(tubal, how, words):
    plugin(**how)
    assert run(tubal).refused(words)
    assert not Path("o").exists()


def test_the_check_is_of_the_keywords_that_are_given(tubal):
    plugin("sigma**gamma")
    assert run(tubal, "--json").json["warnings"] == []
    assert "not concave" in run(tubal, "--set", "gamma=1.5", "--json").json["warnings"][0]
    assert run(tubal, "--set", "gamma=-1").refused("not finite")
    assert "--penalty mine" in tubal("methods", "--plugin", "mine.py").out
    assert run(tubal, "--method", "tnn").refused("penalty")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("l.npy", np.save),
        ("l.csv", lambda name, matrix: np.savetxt(name, matrix, "%.6f", ",")),
        ("l.mat", lambda name, matrix: scipy.io.savemat(name, {"L": 3 * matrix})),
    ],
)
def test_a_file_with_the_cosines_is_the_dct(name, save):
    save(name, COSINES)
    expected = fill("tnn", transform="dct")
    assert_allclose(fill("tnn", transform=name), expected, atol=1e-4)
    assert abs(fill("tnn", transform=COSINES.T) - expected).max() > 1e-2


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.tri(5), "not orthogonal"),
        (np.eye(4), "the tubes have 5 entries"),
        (np.eye(5)[:3], "square"),
        (np.fft.fft(np.eye(5)), "transform=fft"),
        (np.full((5, 5), np.nan), "finite"),
    ],
)
def test_another_matrix_is_refused(matrix, words):
    np.save("l.npy", matrix)
    with pytest.raises(InputError, match=words):
        fill("tnn", transform="l.npy")


def test_the_hash_covers_the_matrix_and_not_its_place(tubal):
    def hashes(folder, matrix):
        Path(folder).mkdir()
        np.save(f"{folder}/l.npy", matrix)
        Path(folder, "spec.yaml").write_text("dataset: ../a.npy\nmethod: tnn\ntransform: [dct, l.npy]")
        assert tubal("sweep", f"{folder}/spec.yaml", "--out", f"{folder}/out", "--no-report").status == 0
        assert "tnn (transform=l.npy)" in Path(folder, "out/plan.json").read_text()
        return {strict_json(record)["hash"] for record in finished(f"{folder}/out").values()}

    first = hashes("a", COSINES)
    assert hashes("b", COSINES) == first
    assert len(hashes("c", np.eye(5)) & first) == 1
