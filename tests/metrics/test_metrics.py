import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tests.helpers import photo, public


@pytest.fixture
def scores(tubal):
    def call(truth, estimate, *options):
        np.save("truth.npy", truth)
        np.save("estimate.npy", estimate)
        return tubal("score", "truth.npy", "estimate.npy", "--json", *options).json

    return call


def pair():
    truth = photo()
    return truth, np.clip(truth + np.random.default_rng(0).normal(0, 12, truth.shape), 0, 255).astype(np.uint8)


def test_unsigned_values_do_not_wrap(scores):
    record = scores(np.zeros((16, 16), np.uint8), np.full((16, 16), 16, np.uint8))
    assert record["psnr"] == pytest.approx(24.05, abs=0.005)


def test_psnr_and_ssim_match_scikit_image(scores):
    truth, estimate = pair()
    record = scores(truth, estimate)
    grey = [x @ [0.2989, 0.5870, 0.1140] for x in (truth, estimate)]
    options = {"data_range": 255, "gaussian_weights": True, "use_sample_covariance": False}
    assert record["psnr"] == pytest.approx(peak_signal_noise_ratio(truth, estimate))
    assert record["ssim"] == pytest.approx(structural_similarity(*grey, **options))
    by_band = scores(truth, estimate, "--ssim", "bands")["ssim"]
    assert by_band == pytest.approx(structural_similarity(truth, estimate, channel_axis=2, **options))


def test_the_type_makes_no_difference(scores):
    expected = scores(*pair())
    for convert, top in (
        (lambda x: x.astype(np.uint16) * 257, 65535),
        (lambda x: x / 255, 1),
        (np.float32, 255),
    ):
        record = scores(*map(convert, pair()))
        assert record["conventions"]["range"] == [0, top]
        for name in ("psnr", "ssim", "fsim", "fsimc", "rel_error"):
            assert record[name] == pytest.approx(expected[name], rel=1e-5)


def test_the_range_never_comes_from_the_estimate(scores):
    truth = np.full((4, 4), 0.5)
    assert scores(truth, truth + 100)["psnr"] == pytest.approx(20 * np.log10(1 / 0.5))
    assert scores(truth, truth + 100, "--no-clip")["psnr"] == pytest.approx(-40)


def test_the_papers_other_conventions(scores):
    truth, error = np.full((4, 4, 2), 0.5), np.zeros((4, 4, 2))
    error[0] = 0.1, 0.01
    np.save("mask.npy", error == 0)
    mse = (0.1**2 + 0.01**2) / 8
    assert scores(truth, truth + error, "--peak", "max")["psnr"] == pytest.approx(10 * np.log10(0.25 / mse))
    assert scores(truth, truth + error, "--psnr", "bands")["psnr"] == pytest.approx(30 + 10 * np.log10(4))
    missing = scores(truth, truth + error, "--psnr", "missing", "--observed", "mask.npy")
    assert missing["psnr"] == missing["psnr_missing"] == pytest.approx(-10 * np.log10(4 * mse))


def test_identical_arrays(scores, tubal):
    record = scores(photo(), photo())
    assert (record["psnr"], record["rel_error"]) == ("inf", 0)
    assert (record["ssim"], record["fsim"]) == pytest.approx((1, 1))
    assert "inf dB" in tubal("score", "truth.npy", "estimate.npy").out


@pytest.mark.parametrize(("truth", "reason"), [(photo(5), "5x5"), (np.full((20, 20), 9, np.uint8), "constant")])
def test_undefined_metrics_are_null_with_a_reason(scores, truth, reason):
    record = scores(truth, truth // 2)
    assert record["ssim"] is record["fsim"] is None
    assert reason in record["metric_notes"]["ssim"]
    assert record["psnr"] > 0


def test_pictures_of_different_depth_are_compared_alike(tubal):
    truth, estimate = (x[:, :, 0] for x in pair())
    Image.fromarray(truth).save("truth.png")
    Image.fromarray(estimate.astype(np.uint16) * 257).save("deep.png")
    assert tubal("score", "truth.png", "deep.png", "--json").json["psnr"] == pytest.approx(
        peak_signal_noise_ratio(truth, estimate)
    )


def test_other_shapes_and_unfinished_estimates_are_refused(tubal):
    np.save("a.npy", np.ones((4, 5)))
    np.save("b.npy", np.ones((5, 4)))
    np.save("c.npy", np.full((4, 5), np.nan))
    assert tubal("score", "a.npy", "b.npy").refused("4x5", "5x4")
    assert tubal("score", "a.npy", "c.npy").refused("c.npy", "(0, 0)")


def test_fsim_matches_matlab(tubal):
    grey = tubal("score", public("scores/goldhill.gif"), public("scores/goldhill_jpeg.gif"), "--json").json
    colour = tubal("score", public("scores/I01.BMP"), public("scores/i01_01_5.bmp"), "--json").json
    assert (grey["fsim"], colour["fsim"], colour["fsimc"]) == pytest.approx((0.89691, 0.93674, 0.92587), abs=1e-4)


def test_sam_and_ergas_by_hand(tubal):
    truth = np.array([[[4.0, 0, 0], [2, 2, 0]], [[0, 0, 0], [2, 6, 0]]])  # a dark pixel, and a blanked band
    estimate = np.array([[[4.0, 4, 0], [3, 3, 0]], [[1, 0, 0], [0, 0, 0]]])
    for name, array in (("truth", truth), ("estimate", estimate)):
        np.save(f"{name}.npy", np.moveaxis(array, -1, 0))
    scores = tubal("score", "truth.npy", "estimate.npy", "--roles", "band,space,space", "--json").json
    assert scores["sam"] == pytest.approx((45 + 0 + 90) / 3, abs=1e-5)
    assert scores["ergas"] == pytest.approx(100 * np.sqrt((6 / 4 / 2**2 + 53 / 4 / 2**2) / 2))
    scores = tubal("score", "truth.npy", "estimate.npy", "--roles", "time,space,space", "--json").json
    assert scores["sam"] is None and "bands" in scores["metric_notes"]["ergas"]


@pytest.mark.parametrize("crop", ["0:6,0:6", "0:12,3:5"])
def test_a_cropped_cube_keeps_sam_and_ergas(tubal, crop):
    cube = public("spectral/cave_cloth.mat")
    record = tubal("complete", cube, "--crop", crop, "--method", "tnn", "--json").json
    assert record["metrics"]["sam"] > 0 and record["metrics"]["ergas"] > 0
