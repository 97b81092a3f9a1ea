"""`sigma` as a share of the range or as the true deviation; and the roles and the frames of a file that is cut."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

import tubalcli
from tests.helpers import photo, smooth_data

PHOTO = photo(32)


@pytest.fixture
def denoised(tubal):
    Image.fromarray(PHOTO).save("p.png")

    def run(noise, *options):
        return tubal("complete", "p.png", "--sampling-rate", 1, "--noise", noise, "--method", "tnn", "--json", *options)

    return run


@pytest.mark.parametrize("how", [(), ("--tile", 32)])
def test_a_share_of_the_range_is_that_many_levels(denoised, how):
    share, levels = (denoised("gaussian:0.1", "--set", f"sigma={each}", *how).json for each in ("10%", 25.5))
    assert share["metrics"] == levels["metrics"] and share["cleaned"] and not share["oracle"]


def test_a_share_serves_in_python_too():
    share, levels = (tubalcli.complete(PHOTO, method="tnn", sigma=each).estimate for each in ("10%", 25.5))
    assert np.array_equal(share, levels) and not np.allclose(share, PHOTO)
    with pytest.raises(tubalcli.InputError, match="needs the truth"):
        tubalcli.complete(PHOTO, method="tnn", sigma=True)


def test_the_true_deviation_leaves_out_the_impulses_that_a_method_replaces(denoised):
    noise = "gaussian:0.05+salt-pepper:0.2"
    whole, dense = (
        denoised(noise, "--set", "sigma=true", "--set", f"outliers={each}").json for each in ("keep", "replace")
    )
    assert dense["oracle"]["sigma"] == pytest.approx(0.05 * 255, rel=0.05) and whole["oracle"]["sigma"] > 50


def test_a_sigma_that_would_clean_nothing_of_8_bit_data_is_refused(denoised, tubal):
    assert denoised("gaussian:0.05", "--set", "sigma=0.05").refused("did you mean 5%")
    Path("spec.yaml").write_text("dataset: p.png\nmethod: tnn\nsigma: 0.05")
    assert tubal("sweep", "spec.yaml").refused("line 3", "did you mean 5%")


def test_a_run_that_leaves_the_noise_in_says_so(denoised):
    record = denoised("gaussian:0.05").json
    assert record["cleaned"] is False and "set sigma=true" in record["warnings"][0]


def test_a_users_function_takes_the_true_deviation_too(denoised):
    Path("mine.py").write_text(
        "import tubalcli\n@tubalcli.method('tnn', cleans=True)\n"
        "def mine(data, observed, *, sigma: float = 0.0):\n    return 0 * data + sigma"
    )
    record = denoised("gaussian:0.1", "--plugin", "mine.py", "--set", "sigma=true", "--out", "out").json
    assert np.allclose(np.load("out/recovered.npy"), record["oracle"]["sigma"]) and 24 < record["oracle"]["sigma"] < 27


def test_a_few_bands_of_a_cube_are_solved_as_a_cube(tubal):
    rng, bands = np.random.default_rng(0), np.linspace(0, 1, 60)
    abundances = gaussian_filter(rng.normal(size=(40, 40, 6)), (2, 2, 0))
    spectra = np.exp(-(((bands - np.linspace(0, 1, 6)[:, None]) / 0.12) ** 2))
    np.save("cube.npy", 1 + abundances @ spectra)
    whole, cut = (
        tubal("complete", "cube.npy", "--method", "wstnn", "--set", "max_iter=2", "--json", *part).json
        for part in ((), ("--frames", "10:15", "--sampling-rate", 0.05))
    )
    assert whole["roles"] == cut["roles"] == ["space", "space", "band"]
    assert cut["details"]["alpha"] == whole["details"]["alpha"]


@pytest.mark.parametrize("name", ["clip.npy", "clip.y4m", "clip.mkv", "clip.tif", "frames"])
def test_frames_take_a_step(tubal, name):
    clip = np.rint(255 * smooth_data((16, 16, 9))).astype(np.uint8)
    planes = np.moveaxis(clip, 2, 0)
    np.save("clip.npy", clip)
    Path("clip.y4m").write_bytes(
        b"YUV4MPEG2 W16 H16 F25:1 Cmono\n" + b"".join(b"FRAME\n" + each.tobytes() for each in planes)
    )
    Path("frames").mkdir()
    pictures = list(map(Image.fromarray, planes))
    pictures[0].save("clip.tif", save_all=True, append_images=pictures[1:])
    for number, picture in enumerate(pictures):
        picture.save(f"frames/{number}.png")
    if name == "clip.mkv":
        av = pytest.importorskip("av")
        with av.open(name, "w") as file:
            stream = file.add_stream("ffv1", 25, width=16, height=16, pix_fmt="gray")
            for frame in (*(av.VideoFrame.from_ndarray(each.copy(), "gray") for each in planes), None):
                file.mux(stream.encode(frame))
    options = ("--method", "tnn", "--sampling-rate", 1, "--out", "out")
    assert tubal("complete", name, "--frames", "1:9:2", *options).status == 0
    assert np.array_equal(np.load("out/recovered.npy"), clip[..., 1::2])
    for written in set(Path("out").glob("recovered*")) - {Path("out/recovered.npy")}:
        assert tubal("score", written, "out/recovered.npy", "--json").json["rel_error"] == 0


def test_a_step_needs_frames(tubal):
    assert tubal("complete", "sample:coins", "--frames", "0:50:2").refused("no frames or bands")
    assert tubal("complete", "synthetic:8x8x6:1", "--frames", "0:6:0").refused("0:100:5")


def test_the_true_noise_is_measured_where_the_truth_is_known(tubal):
    rng = np.random.default_rng(0)
    truth, observed = rng.random((30, 30, 3)), rng.random((30, 30, 3)) < 0.5
    np.save("given.npy", np.where(observed, truth + rng.normal(0, 0.1, truth.shape), np.nan))
    np.save("half.npy", np.where(np.arange(30)[:, None] < 15, truth, np.nan))
    np.save("gaps.npy", np.where(observed, np.nan, truth))
    words = ("complete", "given.npy", "--method", "smooth", "--set", "sigma=true", "--json", "--truth")
    assert tubal(*words, "half.npy").json["oracle"]["sigma"] == pytest.approx(0.1, rel=0.1)
    assert tubal(*words, "gaps.npy", "--quiet").refused("not known at any observed entry")


def test_poisson_noise_is_refused_on_measurements_that_can_be_negative(tubal):
    outcome = tubal("complete", "synthetic:6x6x3:1", "--measure", "gaussian", "--noise", "poisson:30")
    assert outcome.refused("photons")


def test_a_noise_has_one_label_and_no_measure_means_the_usual_default(tubal):
    Path("s.yaml").write_text("dataset: synthetic:6x6x3:1\nnoise: [{label: A, value: 'gaussian:0.1'}, 'gaussian:0.1']")
    assert tubal("sweep", "s.yaml", "--dry-run").refused("two labels")
    Path("s.yaml").write_text("dataset: synthetic:6x6x3:1\nmeasure: none")
    assert " auto " in tubal("sweep", "s.yaml", "--dry-run").out
