import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.ndimage import binary_dilation

from tests.helpers import ROOT, TUBAL, photo, public, smooth_data, strict_json
from tubalcli import __version__
from tubalcli.methods.names import NAMES
from tubalcli.methods.table import find_method

HOLE = np.zeros((48, 48), bool)
HOLE[10:20, 15:25] = True


@pytest.fixture
def complete(tubal):
    Image.fromarray(photo()).save("image.png")
    return lambda name, *options: tubal("complete", name, "--method", "tnn", "--out", "out", "--json", *options)


def test_the_command_works_as_typed(tubal, complete):
    outcome = tubal("complete", "image.png", "--method", "IR-t-TNN")
    assert outcome.status == 0
    assert "half of the entries" in outcome.err
    assert "psnr" in outcome.out
    (folder,) = Path("results").iterdir()
    record = strict_json((folder / "result.json").read_text())
    assert (record["format"], record["method"], record["shape"], record["seed"]) == (
        1,
        "ir-ttnn",
        [48, 48, 3],
        0,
    )
    assert (record["sampling_rate"], record["parameters"]["gamma"], record["converged"]) == (0.5, 0.5, True)
    assert record["metrics"]["psnr"] > 26
    recovered, observed = np.load(folder / "recovered.npy"), np.load(folder / "observed.npy")
    assert_array_equal(recovered[observed], photo()[observed])
    assert_array_equal(Image.open(folder / "recovered.png"), np.rint(recovered).clip(0, 255))
    assert len((folder / "history.csv").read_text().splitlines()) == record["iterations"] + 1
    assert Image.open(folder / "comparison.png").width > 4 * 256


def test_the_default_is_auto_and_says_what_it_chose(tubal, complete):
    outcome = tubal("complete", *draw_hole("magenta"), "--json")
    record = outcome.json
    assert record["method"] == "auto"
    assert record["details"]["reason"] in outcome.err
    assert sum(record["details"]["chosen"].values()) == pytest.approx(1, abs=0.01)
    assert 15 < record["estimated"]["psnr_missing"] < 45
    assert record["metrics"]["psnr_missing"] is None


def test_holdout_estimates_any_methods_error_and_leaves_its_result(complete):
    plain, held = complete("sample:coins").json, complete("sample:coins", "--holdout", "5%", "--force").json
    assert plain["estimated"]["psnr_missing"] is None
    assert held["metrics"] == plain["metrics"]
    assert held["estimated"]["psnr_missing"] == pytest.approx(held["metrics"]["psnr_missing"], abs=1)
    assert held["estimated"]["rel_error_missing"] == pytest.approx(held["metrics"]["rel_error_missing"], rel=0.12)


def test_mask_and_noise_do_not_depend_on_the_method(tubal, complete):
    for name in ("tnn", "ir-ttnn"):
        tubal("complete", "image.png", "--method", name, "--noise", "gaussian:0.1", "--out", name)
    observed = np.load("tnn/observed.npy")
    assert_array_equal(np.load("ir-ttnn/observed.npy"), observed)
    assert_array_equal(np.load("ir-ttnn/recovered.npy")[observed], np.load("tnn/recovered.npy")[observed])


def draw_hole(how):
    """Writes the damaged picture and any mask, and returns the command's arguments."""
    damaged, drawing = photo(), np.where(HOLE, 20, 235).astype(np.uint8)
    damaged[HOLE] = 255, 0, 255
    Image.fromarray(np.dstack([damaged, drawing * ~HOLE]) if how == "alpha" else damaged).save("damaged.png")
    if how == "nan":
        np.save("damaged.npy", np.where(HOLE[:, :, None], np.nan, damaged))
        return ["damaged.npy"]
    if how == "logical":
        scipy.io.savemat("mask.mat", {"gaps": HOLE})
        return ["damaged.png", "--missing", "mask.mat"]
    if how == "strokes":
        Image.fromarray(np.dstack([drawing * 0] * 3 + [HOLE * np.uint8(255)])).save("mask.png")
        return ["damaged.png", "--observed", "mask.png"]
    if how in ("mask.jpg", "mask.png"):
        Image.fromarray(drawing).convert("RGBA" if how == "mask.png" else "RGB").save(how)
        return ["damaged.png", "--observed", how]
    return ["damaged.png", *(["--missing-value", how] if how != "alpha" else [])]


@pytest.mark.parametrize("how", ["nan", "alpha", "logical", "strokes", "mask.jpg", "mask.png", "#ff00ff", "magenta"])
def test_real_gaps_are_found_and_get_no_made_up_scores(complete, how):
    outcome = complete(*draw_hole(how))
    assert set(outcome.json["metrics"].values()) == {None}
    hidden = ~np.load("out/observed.npy")
    assert f"{1 - hidden.mean():.1%} observed" in outcome.err
    blurred = binary_dilation(HOLE, np.ones((3, 3))) if how == "mask.jpg" else HOLE  # a soft edge is part of a stroke
    assert hidden[HOLE].all() and not hidden[~blurred].any()


def test_real_gaps_are_scored_against_a_truth_file(complete):
    assert 25 < complete(*draw_hole("magenta"), "--truth", "image.png").json["metrics"]["psnr"] < 60


def test_an_experiment_on_data_with_gaps_scores_the_known_entries(complete):
    record = complete(*draw_hole("nan"), "--sampling-rate", "80%").json
    assert record["sampling_rate"] == pytest.approx(0.8 * 0.957, abs=0.01)
    assert record["metrics"]["psnr_missing"] > 25
    assert record["metrics"]["ssim"] is None


def test_data_mask_and_truth_can_share_one_file(complete):
    truth = smooth_data(HOLE.shape)
    scipy.io.savemat("all.mat", {"M": truth * ~HOLE, "Omega": ~HOLE, "T": truth})
    names = ("--var", "M", "--observed", "all.mat", "--mask-var", "Omega", "--truth", "all.mat", "--truth-var", "T")
    assert complete("all.mat", *names).json["metrics"]["rel_error_missing"] < 0.01


def test_zeros_are_gaps_only_when_named(complete):
    np.save("counts.npy", np.where(HOLE, 0, smooth_data(HOLE.shape)))
    assert complete("counts.npy", "--sampling-rate", "1").json["sampling_rate"] == 1
    assert complete("counts.npy", "--missing-value", "0", "--force").json["sampling_rate"] == (~HOLE).mean()


def test_a_different_run_never_overwrites_silently(complete):
    first = complete("image.png").json
    assert complete("image.png").json["metrics"] == first["metrics"]
    before = Path("out/result.json").read_bytes()
    assert complete("image.png", "--seed", "1").refused("different run", "--force")
    assert complete("out/recovered.png", "--force").refused("is an input")
    assert Path("out/result.json").read_bytes() == before
    assert complete("synthetic:9x9x3:1", "--force").status == 0
    assert not Path("out/recovered.png").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.png"], ["absent.png", "no such file"]),
        (["sample:astronot"], ["Did you mean 'astronaut'"]),
        (["synthetic:4x4x4:9"], ["at most 4"]),
        (["synthetic:99999x99999x999:9"], ["GB", "limit"]),
        (["image.png", "--set", "tol"], ["KEY=VALUE"]),
        (["image.png", "--set", "tol=small"], ["tol", "small"]),
        (["image.png", "--set", "tube_axis=3"], ["tube_axis", "0 to 2"]),
        (["image.png", "--penalty", "mcp"], ["tnn", "penalty"]),
        (["image.png", "--sampling-rate", "30"], ["0.3"]),
        (["image.png", "--observed", "sample:camera"], ["512x512", "48x48x3"]),
        (["image.png", "--missing-value", "whit"], ["whit"]),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(complete, arguments, words):
    assert complete(*arguments, "--quiet").refused(*words)
    assert not Path("out").exists()


def test_inspect_finds_the_tubal_rank(tubal):
    facts = tubal("inspect", "synthetic:12x10x6:3", "--json").json
    assert [axis["tubal_rank"] for axis in facts["axes"]] == [6, 6, 3]
    assert "3 of 10" in tubal("inspect", "synthetic:12x10x6:3").out


def test_methods_and_version(tubal):
    assert [line.split()[0] for line in tubal("methods").out.splitlines()] == list(NAMES)
    for name in NAMES:
        assert find_method(name).reference in tubal("methods", name).out
    assert tubal("methods", "ir-tnn").refused("Did you mean")
    assert tubal("--version").out == f"tubal {__version__}\n"


def test_the_methods_page_is_current(tubal):
    assert tubal("methods", "--markdown").out == (ROOT / "docs/methods.md").read_text(encoding="utf-8"), "run make docs"


def test_help_loads_no_heavy_library():
    code = "import sys, tubalcli.cli.main; print(*{'numpy', 'pydantic', 'scipy'} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()


def test_a_photos_experiment_loads_no_more_of_scipy_than_its_linear_algebra(tmp_path):
    Image.fromarray(photo(32)).save(tmp_path / "p.png")
    command = [sys.executable, "-X", "importtime", *TUBAL[1:], "complete", "p.png", "--method", "ir-ttnn"]
    log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stderr
    assert set(re.findall(r" scipy\.([a-z]+)\.", log)) == {"linalg"}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_with_its_status(tmp_path, number):
    command = [*TUBAL, "complete", "sample:astronaut", "--method", "tnn", "--set", "tol=0"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "step" in line)
        process.send_signal(number)
        assert process.wait(20) == 128 + number
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("number", "rate", "options", "least"),
    [
        (1, 0.3, "--method tnn", 32.1),
        (1, 0.3, "--method ir-ttnn", 33.4),
        (1, 0.3, "--method ir-ttnn --set scheme=monotone", 33.4),
        (7, 0.7, "--method tnn", 45.4),
        (7, 0.7, "--method ir-ttnn", 47.3),
    ],
)
def test_published_quality_on_photos(tubal, number, rate, options, least):
    outcome = tubal("complete", public(f"bsd12/{number}.jpg"), "--sampling-rate", rate, "--json", *options.split())
    assert outcome.json["metrics"]["psnr"] >= least
