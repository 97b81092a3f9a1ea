"""`--measure`, `--operator` and the split of whole data, on the command line and in specs."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

from tests.helpers import markdown_in, photo, relative_error, rows_of, smooth_data
from tubalcli.damage.synthetic import low_tubal_rank
from tubalcli.metrics.foreground import score_foreground
from tubalcli.metrics.scores import Scores
from tubalcli.optim import Fourier, Snapshot

CLIP = np.stack([np.roll(photo(32)[..., 0], frame // 3, 1) for frame in range(8)], axis=-1)
MASKS = np.random.default_rng(0).random((32, 32, 4)) < 0.5
JSON = ("--json", "--quiet", "--out", "out")


@pytest.mark.parametrize(("measure", "rate"), [("snapshot", 0.25), ("fourier", 0.3)])
def test_an_experiment_measures_scores_and_draws(tubal, measure, rate):
    np.save("a.npy", CLIP)
    record = tubal("complete", "a.npy", "--measure", measure, "--sampling-rate", rate, *JSON).json
    assert record["method"] == "tctv" and record["sampling_rate"] == pytest.approx(rate, abs=0.002)
    assert record["metrics"]["psnr"] == record["metrics"]["psnr_missing"] > 24
    assert not np.load("out/observed.npy").any() and Path("out/comparison.png").exists()


def test_a_cubes_snapshot_is_dispersed(tubal):
    np.save("a.npy", smooth_data((16, 16, 6)))
    tubal("complete", "a.npy", "--measure", "snapshot", "--roles", "space,space,band", *JSON)
    assert np.load("out/measured.npy").shape == (16, 26)


def test_real_snapshots_come_with_their_masks_in_one_file(tubal):
    scipy.io.savemat("a.mat", {"orig": CLIP, "mask": MASKS * 1.0, "meas": Snapshot(MASKS, snapshots=2).apply(CLIP)})
    given = ("complete", "a.mat", "--var", "meas", "--operator", "a.mat", "--operator-var", "mask")
    assert tubal(*given, "--measure", "snapshot", *JSON).json["metrics"]["psnr"] is None
    assert relative_error(np.load("out/recovered.npy"), CLIP) < 0.1
    assert tubal(*given, "--truth", "a.mat", "--truth-var", "orig", *JSON, "--force").json["metrics"]["psnr"] > 24
    assert tubal(*given, "--measure", "fourier").refused("snapshot, not fourier")
    assert tubal(*given, "--noise", "gaussian:0.1").refused("real measurements")


@pytest.mark.parametrize("measure", ["gaussian", "fourier"])
def test_real_measurements_through_a_matrix_or_of_a_spectrum(tubal, measure):
    truth, rng = low_tubal_rank((10, 10, 3), 1, 0), np.random.default_rng(0)
    stored = rng.standard_normal((200, *truth.shape)) if measure == "gaussian" else rng.random(truth.shape) < 0.6
    np.save("operator.npy", stored)
    np.save("a.npy", np.tensordot(stored, truth, 3) if measure == "gaussian" else Fourier(stored).apply(truth))
    assert tubal("complete", "a.npy", "--measure", measure, "--operator", "operator.npy", "--method", "tnn", *JSON).json
    assert relative_error(np.load("out/recovered.npy"), truth) < 1e-3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--measure", "snapshot", "--sampling-rate", 0.3), "one of 0.5, 0.25, 0.125"),
        (("--measure", "snapshot", "--method", "smooth"), "use ir-ttnn, tnf"),
        (("--measure", "snapshot", "--mask-type", "text"), "one of the two"),
        (("--measure", "fourier", "--tile", 16), "not solved in pieces"),
        (("--foreground", "a.npy", "--method", "tnn"), "no sparse part"),
    ],
)
def test_what_does_not_fit_is_refused(tubal, options, words):
    np.save("a.npy", CLIP)
    assert tubal("complete", "a.npy", *options).refused(words)


def test_a_dense_matrix_that_cannot_fit_is_refused_before_it_is_made(tubal):
    assert tubal("complete", "sample:astronaut", "--measure", "gaussian").refused("dense 393216x786432 matrix")


def test_a_spec_sweeps_the_number_of_measurements(tubal):
    grid = "dataset: synthetic:10x10x3:1\nmeasure: gaussian\nsampling_rate: [0.15, 0.7]\nkeep: none\nmethod: "
    Path("s.yaml").write_text(grid + "tnn", "utf-8")
    assert tubal("sweep", "s.yaml", "--out", "out", "--jobs", 1).status == 0
    few, many = (float(row["rel_error"]) for row in rows_of("out"))
    assert many < 1e-3 < 0.1 < few and "Gaussian measurements" in markdown_in("out")
    Path("s.yaml").write_text(grid + "kriging", "utf-8")
    assert tubal("sweep", "s.yaml").refused("line 2", "only fills gaps")
    Path("s.yaml").write_text(grid + "all", "utf-8")
    assert "leaves out kriging" in tubal("sweep", "s.yaml", "--dry-run").err


def walkers():
    """A still scene that a square crosses."""
    background, walking = np.repeat(photo(32)[..., :1] / 255, 20, axis=2), np.zeros((32, 32, 20), bool)
    for frame in range(20):
        walking[10:15, frame : frame + 4, frame] = True
    np.save("a.npy", np.where(walking, 0.05, background))
    np.save("true.npy", walking)
    return background, walking


@pytest.mark.parametrize(
    "options", [("rpca",), ("ctv-rpca",), ("trpca", "--sampling-rate", 1), ("tctv-rpca", "--sampling-rate", 1)]
)
def test_a_robust_method_splits_whole_data(tubal, options):
    background, walking = walkers()
    record = tubal("complete", "a.npy", "--method", *options, *JSON).json
    recovered, sparse = np.load("out/recovered.npy"), np.load("out/outliers.npy")
    assert record["metrics"]["psnr"] is None and np.allclose(recovered + sparse, np.load("a.npy"))
    assert np.abs(sparse[walking]).mean() > 10 * np.abs(sparse[~walking]).mean()
    if len(options) == 1:  # the tensor models leave much of what moves in their background
        assert np.abs(recovered - background)[walking].mean() < 0.25 * np.abs(0.05 - background)[walking].mean()


def test_a_foreground_is_scored_and_tabulated(tubal):
    walkers()
    metrics = tubal("complete", "a.npy", "--method", "rpca", "--foreground", "true.npy", *JSON).json["metrics"]
    assert metrics["auc"] > 0.99 and metrics["f_measure"] > 0.9
    Path("s.yaml").write_text("dataset: {path: a.npy, foreground: true.npy}\nmethod: [rpca, trpca]", "utf-8")
    assert tubal("sweep", "s.yaml", "--out", "sweep", "--jobs", 1).status == 0
    assert "| method | AUC as given | F-measure as given |" in markdown_in("sweep")


def test_the_auc_is_scikit_learns_with_ties():
    from sklearn.metrics import roc_auc_score

    rng, scores = np.random.default_rng(0), Scores()
    truth = rng.random((3, 9, 9, 1)) < 0.3
    sparse = rng.integers(-2, 3, truth.shape) * (1 + truth)
    score_foreground(scores, sparse, truth)
    expected = [roc_auc_score(marked.ravel(), abs(sizes).ravel()) for marked, sizes in zip(truth, sparse, strict=True)]
    assert scores.metrics["auc"] == pytest.approx(np.mean(expected))


def test_a_forced_run_leaves_no_measurements_of_the_run_before(tubal):
    command = ("complete", "synthetic:8x8x3:1", "--method", "tnn", "--out", "out", "--force")
    assert tubal(*command, "--measure", "fourier").status == 0 and Path("out/measured.npy").exists()
    assert tubal(*command).status == 0 and not Path("out/measured.npy").exists()
