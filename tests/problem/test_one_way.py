"""`fill`, `complete` and `tubalcli.complete` share one way in, and change no reading unless that is asked for."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import tubalcli
from tests.helpers import hourly, photo, weather, with_gaps
from tests.problem.files import QUICK, filled, load_map, save_map, scattered, waves
from tubalcli.methods.auto.array_models import Kriging

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHAPE = (5, 16, 18)


def random_stack(seed, traits):
    """Frames of a map with some of what the way in decides on; and its options, for the commands and for Python."""
    data = 280 + 5 * waves(SHAPE, (1, 3, 3), seed)
    if "classes" in traits:
        data = np.float64([10, 20, 80])[np.digitize(data, [278, 282])]
    data[scattered(SHAPE, seed=seed)] = np.nan
    if "peaks" in traits and "classes" not in traits:
        data[scattered(SHAPE, 0.01, seed + 1)] += 90
    if "codes" in traits:
        data[scattered(SHAPE, 0.02, seed + 2)] = -9999
    if "land" in traits:
        data[:, :6, :7] = np.nan
    np.save("a.npy", data)
    flags, keywords = ["--roles", "time,space,space"], {"roles": "time,space,space"}
    if "soft mask" in traits:
        mask = np.ones(SHAPE)
        mask[1, 9:12], mask[1, 12] = 0, 0.7
        np.save("observed.npy", mask)
        flags, keywords["observed"] = [*flags, "--observed", "observed.npy"], mask
    if "keep empty" in traits:
        mask = np.zeros(SHAPE[1:], np.uint8)
        mask[-3:], mask[:, -2:] = 1, 2
        np.save("empty.npy", mask)
        flags, keywords["keep_empty"] = [*flags, "--keep-empty", "empty.npy"], mask
    return data, flags, keywords


@settings(max_examples=16, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 999),
    traits=st.sets(st.sampled_from(["classes", "peaks", "codes", "land", "soft mask", "keep empty"])),
    method=st.sampled_from(["smooth", "tnn", "auto", "ir-ttnn"]),
)
def test_an_array_gets_the_same_numbers_every_way(tubal, no_pictures, solved_once, seed, traits, method):
    data, flags, keywords = random_stack(seed, traits)
    result = tubalcli.complete(data, method=method, **keywords)
    assert tubal("complete", "a.npy", "--method", method, *flags, "--out", "run", "--force").status == 0
    assert_array_equal(np.load("run/recovered.npy"), result.estimate)
    in_file = np.load(filled(tubal, "a.npy", "--method", method, *flags)[0])
    assert_array_equal(in_file, np.where(np.isnan(result.estimate), data, result.estimate))
    readings = ~np.isnan(data) & (keywords.get("observed", 1) == 1)
    assert_array_equal(result.estimate[readings], data[readings])


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 999), method=st.sampled_from(["auto", "tnn", "smooth"]), has_codes=st.booleans())
def test_a_table_gets_the_same_numbers_every_way(tubal, no_pictures, solved_once, seed, method, has_codes):
    frame = weather(60).mask(scattered((60, 3), seed=seed)).mask(scattered((60, 3), 0.03 * has_codes, seed + 1), -9999)
    frame.to_csv("a.csv")
    result = tubalcli.complete(frame, method=method)
    tubal("complete", "a.csv", "--method", method, "--out", "run", "--force")
    assert_array_equal(np.load("run/recovered.npy"), result.estimate)
    assert Path(filled(tubal, "a.csv", "--method", method)[0]).read_bytes() == Path("run/recovered.csv").read_bytes()
    pd.testing.assert_frame_equal(result.filled.where(frame.notna()), frame)


@pytest.mark.usefixtures("no_pictures")
def test_other_variables_help_complete_as_they_help_fill_unless_it_is_scored(tubal):
    truth = waves(SHAPE, (0, 1, 1))
    dims = ("time", "lat", "lon")
    xr.Dataset({"a": (dims, np.where(scattered(SHAPE), np.nan, truth)), "b": (dims, 3 * truth + 7)}).to_netcdf("a.nc")
    options = ("a.nc", "--var", "a", "--method", "kriging", "--set", "rounds=2")
    assert "help of b" in tubal("complete", *options, "--out", "run").err
    with xr.open_dataset(filled(tubal, *options)[0]) as result:
        assert_array_equal(np.load("run/recovered.npy"), result.a)
    np.save("truth.npy", truth)
    assert "help" not in tubal("complete", *options, "--truth", "truth.npy", "--out", "scored").err


def fires():
    """A field with a few readings that stand far out, and are true."""
    data = 290 + 3 * waves((48, 48)) + np.random.default_rng(0).normal(0, 0.1, (48, 48))
    data[scattered(data.shape, 0.008, 5)] += 100
    return np.where(scattered(data.shape, 0.1), np.nan, data)


def test_auto_keeps_peaks_unless_it_is_asked_to_replace_them():
    data = fires()
    known = ~np.isnan(data)
    assert_array_equal(tubalcli.complete(data).estimate[known], data[known])
    assert tubalcli.complete(data, outliers="replace").estimate[known].max() < 320


def test_the_stars_of_a_night_photo_stay(tubal):
    night, scratch = np.where(scattered((48, 48), 0.01), 250, 20 + 3 * waves((48, 48))).astype(np.uint8), np.eye(48) > 0
    Image.fromarray(night).save("a.png")
    Image.fromarray(scratch).save("mask.png")
    assert tubal("complete", "a.png", "--missing", "mask.png", "--out", "run").status == 0
    assert_array_equal(np.array(Image.open("run/recovered.png"))[~scratch], night[~scratch])


@pytest.mark.parametrize("method", [["log-norm"], ["trpca"], ["snn", "--set", "robust=true"]], ids=lambda each: each[0])
@pytest.mark.usefixtures("no_pictures")
def test_a_robust_method_counts_what_it_replaces_and_can_keep_it(tubal, method):
    save_map("a.tif", data := fires(), np.nan)
    known = ~np.isnan(data)
    said = tubal("complete", "a.tif", "--method", *method, "--out", "run", "--quiet").err
    replaced = np.load("run/recovered.npy")
    assert f"{np.count_nonzero(replaced[known] != data[known])} observed entries" in said and "outliers=keep" in said
    assert tubal("complete", "a.tif", "--method", *method, "--set", "outliers=keep", "--out", "kept").status == 0
    assert_array_equal(load_map("kept/recovered.tif"), np.where(known, data, replaced))


def test_an_experiment_with_noise_is_still_cleaned(tubal):
    Image.fromarray(photo()).save("a.png")
    record = tubal("complete", "a.png", "--noise", "salt-pepper:0.1", "--set", "effort=quick", "--json").json
    assert record["parameters"]["outliers"] == "replace" and record["metrics"]["psnr"] > 24


@pytest.mark.parametrize("name", ["a.csv", "a.tif"])
def test_a_table_or_a_map_without_gaps_is_no_experiment_unasked(tubal, name):
    weather(40).to_csv("a.csv")
    save_map("a.tif", waves((24, 24)))
    tubal("complete", name, *QUICK).refused("no gaps", "--sampling-rate")
    assert not Path("results").exists()
    assert tubal("complete", name, "--sampling-rate", 0.8, *QUICK, "--json").json["metrics"]["rel_error"] > 0


def test_what_cannot_be_carried_is_never_lost_in_place(tubal):
    Image.fromarray(photo()).save("a.png")
    Path("a.png.aux.xml").write_text("<PAMDataset/>", "utf-8")
    Image.fromarray(np.eye(48) > 0).save("mask.png")
    shutil.copy("a.png", "before.png")
    tubal("fill", "a.png", "--missing", "mask.png", "-o", "a.png", "--force", *QUICK).refused("only copy")
    assert Path("a.png").read_bytes() == Path("before.png").read_bytes()
    assert ".aux.xml" in filled(tubal, "a.png", "--missing", "mask.png", *QUICK)[1]


COLUMNS = (
    lambda rng, count: np.round(20 + rng.normal(size=count).cumsum(), 2),
    lambda rng, count: rng.integers(2, size=count) * 1.0,
    lambda rng, count: np.full(count, 3.0),
    lambda rng, count: np.round(rng.lognormal(0, 2, count), 2),
    lambda rng, count: rng.normal(size=count) * 10.0 ** rng.integers(-30, 30),
)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 9999),
    count=st.sampled_from([2, 3, 5, 6, 8, 20, 40]),
    columns=st.lists(st.sampled_from(COLUMNS), min_size=1, max_size=4),
    share=st.sampled_from([0.3, 0.6, 0.85]),
)
def test_a_short_or_sparse_table_is_filled(seed, count, columns, share):
    rng = np.random.default_rng(seed)
    frame = hourly(count, **{f"c{at}": make(rng, count) for at, make in enumerate(columns)})
    gaps = rng.random(frame.shape) < share
    gaps[rng.integers(count)] = False
    result = tubalcli.complete(frame.mask(gaps))
    assert np.isfinite(result.estimate).all()
    assert_array_equal(result.estimate[~gaps], frame.to_numpy()[~gaps])


def test_kriging_survives_a_fold_that_leaves_a_column_one_reading(monkeypatch):
    monkeypatch.setattr("tubalcli.methods.auto.fits.Fits._stand_in", None, raising=False)
    frame = hourly(5, a=[21.05, np.nan, 20.77, np.nan, np.nan], b=[50.4, 48.7, 50.4, 51, np.nan])
    assert_allclose(tubalcli.complete(frame).estimate[:, 0], 20.9, atol=0.3)


@pytest.mark.parametrize("fault", ["raises", "is not finite"])
def test_a_model_that_fails_drops_out_of_the_race(monkeypatch, fault):
    def fit(model, problem, start, budget, sound=Kriging.fit):
        if fault == "raises":
            raise np.linalg.LinAlgError
        found = sound(model, problem, start, budget)
        return found._replace(estimate=found.estimate * np.nan)

    monkeypatch.setattr(Kriging, "fit", fit)
    truth = weather(96)
    result = tubalcli.complete(with_gaps(truth))
    assert "kriging" not in result.details["chosen"]
    assert ((result.filled - truth).std() < 0.3 * truth.std()).all()
