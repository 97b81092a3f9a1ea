"""One array in pieces: held in memory or streamed, killed and resumed."""

import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from tests.helpers import TUBAL, field, photo, wait_for
from tubalcli.base.errors import InputError
from tubalcli.base.threads import thread_count
from tubalcli.formats.data import Data
from tubalcli.formats.grids.npy_boxes import NpyBoxes
from tubalcli.formats.maps import Part
from tubalcli.methods.table import find_method
from tubalcli.problem.posing.census import Census
from tubalcli.problem.posing.entries import Entries, Wishes
from tubalcli.problem.regions import common
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.pieces import Job

TRUTH = field(144)[:120]
CLOUDS = gaussian_filter(np.random.default_rng(1).normal(size=TRUTH.shape), 2.5) > 0.09


@pytest.fixture
def cloudy(tubal):
    np.save("a.npy", np.where(CLOUDS, np.nan, TRUTH))
    np.save("truth.npy", TRUTH)


@pytest.fixture
def little_memory(monkeypatch):
    return lambda: monkeypatch.setenv("TUBAL_MEMORY_GB", "0.004")


@pytest.mark.parametrize("order", ["C", "F"])
def test_boxes_of_an_npy_file(tmp_path, order):
    array, box = np.arange(120.0).reshape(4, 5, 6).copy(order), (slice(1, 3), slice(2, 5), slice(0, 6))
    np.save(tmp_path / "a.npy", array.astype(">f4", order=order))
    assert_array_equal(NpyBoxes(tmp_path / "a.npy").read(box).array, array[box])
    NpyBoxes.create(tmp_path / "b.npy", array.shape, float).put(box, array[box])
    assert np.load(tmp_path / "b.npy").sum() == np.load(tmp_path / "b.npy")[box].sum() == array[box].sum()


def test_the_pieces_weights_add_up_to_one():
    layout = Layout((70, 45, 3), ("space", "space", "band"), (24, 20, 3))
    whole = Part.whole(layout.shape).box
    assert_allclose(sum(layout.weights(core, whole) for core in layout.cores), 1)
    for core in layout.cores:
        assert layout.weights(core, whole).sum() == pytest.approx(layout.weights(core, layout.used(core)).sum())


@pytest.mark.parametrize(("room", "sides"), [(1e3, [40, 40, 3]), (3e4, [100, 90, 3]), (1e9, [400, 90, 3])])
def test_the_search_takes_what_fits_round_its_piece(monkeypatch, room, sides):
    monkeypatch.setattr("tubalcli.run.tiles.layout._LARGEST", room)
    layout = Layout((400, 90, 3), ("space", "space", "band"), (20, 20, 3))
    core = (slice(360, 380), slice(20, 40), slice(0, 3))
    sample = layout.sample(core, 1)
    assert [side.stop - side.start for side in sample] == pytest.approx(sides, rel=0.15)
    assert common(sample, layout.seen(core)) == layout.seen(core)
    assert common(sample, Part.whole(layout.shape).box) == sample


def test_a_low_rank_that_only_the_whole_shows_is_not_promised_of_the_pieces(tubal):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(96, 12)) @ rng.normal(size=(12, 96))
    np.save("truth.npy", truth)
    np.save("a.npy", np.where(rng.random(truth.shape) < 0.5, np.nan, truth))
    options = ["--truth", "truth.npy", "--roles", "space,space", "--set", "effort=quick", "--tile", 16, "--json"]
    record = tubal("complete", "a.npy", *options).json
    assert record["estimated"]["rms_missing"] > record["metrics"]["rmse_missing"] / 2


@pytest.mark.usefixtures("cloudy")
def test_tiles_share_one_model_match_the_whole_and_leave_no_seams(tubal):
    options = ["--truth", "truth.npy", "--interval", "0.9", "--set", "effort=quick", "--json"]
    whole, tiled = (
        tubal("complete", "a.npy", *options, *more).json for more in (["--out", "w"], ["--tile", 64, "--out", "t"])
    )
    assert tiled["details"]["tiling"]["pieces"] == 6 and tiled["details"]["chosen"]
    assert tiled["details"]["held_out_error"] == pytest.approx(whole["details"]["held_out_error"])
    assert tiled["metrics"]["psnr_missing"] > whole["metrics"]["psnr_missing"] - 0.2
    assert 0.8 < tiled["metrics"]["coverage"] < 0.98
    assert tiled["estimated"]["rms_missing"] == pytest.approx(tiled["metrics"]["rmse_missing"], rel=0.4)
    seams = np.zeros(TRUTH.shape, bool)
    seams[57:63] = seams[:, 45:51] = seams[:, 93:99] = True
    errors = [np.square(np.load(f"{out}/recovered.npy") - TRUTH)[seams].sum() for out in "tw"]
    assert errors[0] < 1.1 * errors[1]
    assert not list(Path("t").glob(".*"))


def test_pieces_that_disagree_fade_into_each_other(tubal):
    """The method fills each piece with the mean of its readings, which rise along the rows."""
    Path("flat.py").write_text(
        "import numpy as np, tubalcli\n"
        "@tubalcli.method('flat')\n"
        "def flat(data, observed):\n"
        "    return np.where(observed, data, data[observed].mean())\n"
    )
    ramp = np.tile(np.arange(128.0), (8, 1))
    ramp[4] = np.nan
    np.save("a.npy", ramp)
    options = ["--plugin", "flat.py", "--method", "flat", "--roles", "space,space", "--tile", 32, "--out", "t"]
    assert tubal("complete", "a.npy", *options).status == 0
    filled = np.load("t/recovered.npy")[4]
    assert np.ptp(filled) > 60
    assert np.diff(filled).max() < 3


@pytest.mark.usefixtures("cloudy")
def test_a_streamed_run_equals_the_held_one(tubal, little_memory, monkeypatch):
    # What is searched depends on the memory, so both runs search one piece.
    monkeypatch.setattr(Layout, "sample", lambda layout, core, _: layout.seen(core))
    options = [
        "--truth",
        "truth.npy",
        "--tile",
        40,
        "--set",
        "effort=quick",
        "--interval",
        0.9,
        "--json",
    ]
    held = tubal("complete", "a.npy", *options, "--out", "held").json
    little_memory()
    streamed = tubal("complete", "a.npy", *options, "--out", "streamed").json
    assert streamed["metrics"].pop("ssim") is streamed["metrics"].pop("fsim") is None
    assert streamed["metrics"] == pytest.approx({name: held["metrics"][name] for name in streamed["metrics"]})
    assert streamed["estimated"] == pytest.approx(held["estimated"])
    for name in ("recovered", "lower", "upper", "observed"):
        assert_array_equal(np.load(f"streamed/{name}.npy"), np.load(f"held/{name}.npy"))
    assert Path("streamed/comparison.png").exists()


@pytest.mark.parametrize("suffix", ["tif", "nc", "zarr"])
def test_a_file_beyond_memory_is_tiled_unasked_and_comes_back_in_its_format(tubal, little_memory, suffix):
    rasterio, xr = pytest.importorskip("rasterio"), pytest.importorskip("xarray")
    land = np.arange(144) < np.full((120, 1), 30)
    values = np.where(CLOUDS | land, np.nan, TRUTH).astype("f4")
    if suffix == "tif":
        place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 0, 0, -30, 0), "nodata": np.nan}
        with rasterio.open("a.tif", "w", "GTiff", 144, 120, 1, dtype="float32", **place) as file:
            file.write(values, 1)
        np.save("land.npy", land)
    else:
        given = xr.Dataset({"height": (("y", "x"), values), "sea": (("y", "x"), ~land * 1)})
        given.to_netcdf("a.nc") if suffix == "nc" else given.to_zarr("a.zarr", zarr_format=2)
    little_memory()
    empty = ["--keep-empty", "land.npy"] if suffix == "tif" else ["--keep-empty", "sea", "--var", "height"]
    record = tubal("complete", f"a.{suffix}", *empty, "--method", "smooth", "--out", "out", "--json").json
    assert record["details"]["tiling"]["pieces"] > 1 and record["shape"] == [120, 144]
    if suffix == "tif":
        with rasterio.open("out/recovered.tif") as file:
            back = file.read(1)
            assert file.crs.to_epsg() == 32633
    else:
        back = xr.load_dataset(f"out/recovered.{suffix}", engine="zarr" if suffix == "zarr" else None).height.to_numpy()
    assert_array_equal(np.isnan(back), land)
    assert_array_equal(back[~np.isnan(values)], values[~np.isnan(values)])
    assert np.nanstd(back - TRUTH) < 0.1 * TRUTH.std()


@pytest.mark.usefixtures("cloudy")
def test_a_global_method_is_tiled_only_when_asked_and_says_so(tubal, monkeypatch):
    record = tubal("complete", "a.npy", "--method", "tnn", "--tile", 64, "--json").json
    assert any("another model" in warning for warning in record["warnings"])
    assert tubal("complete", "a.npy", "--method", "tnn", "--scheduler", "tcp://127.0.0.1:1").refused("--tile")
    np.save("large.npy", np.zeros((600, 600, 3), np.uint8))
    monkeypatch.setenv("TUBAL_MEMORY_GB", "0.02")
    assert tubal("complete", "large.npy", "--method", "tnn").refused("the limit is")
    assert tubal("complete", "large.npy", "--sampling-rate", "0.5").refused("holding large.npy whole")


def test_only_pieces_with_gaps_are_solved(tubal, monkeypatch):
    picture, solved = np.tile(photo().astype(float), (2, 2, 1)), []
    picture[:40, :40] = np.nan
    np.save("a.npy", picture)
    monkeypatch.setattr(
        Job, "solve", lambda job, number, threads, solve=Job.solve: solved.append(solve(job, number, threads))
    )
    assert tubal("complete", "a.npy", "--method", "smooth", "--tile", 16, "--out", "out").status == 0
    assert len(solved) == 9
    assert np.isfinite(np.load("out/recovered.npy")).all()


@pytest.mark.usefixtures("cloudy")
def test_a_killed_run_goes_on_from_its_finished_pieces(tubal):
    command = ["complete", "a.npy", "--method", "nonlocal", "--set", "rounds=2", "--tile", "30", "--threads", "1"]
    with subprocess.Popen([*TUBAL, *command, "--out", "out"]) as first:
        wait_for(lambda: len(list(Path("out").glob(".pieces-*/*.npz"))) >= 3)
        first.kill()
    assert 3 <= tubal(*command, "--out", "out", "--json").json["details"]["tiling"]["resumed"] < 20
    tubal(*command, "--out", "once")
    assert_array_equal(np.load("out/recovered.npy"), np.load("once/recovered.npy"))


@pytest.mark.usefixtures("cloudy")
@pytest.mark.parametrize(
    ("method", "times", "tiled"), [("auto", 1.1, True), ("auto", 3, False), ("smooth", 1.1, False)]
)
def test_an_array_that_leaves_the_libraries_no_room_is_tiled_if_that_saves_memory(
    tubal, monkeypatch, method, times, tiled
):
    monkeypatch.setenv("TUBAL_MEMORY_GB", str(times * find_method(method).memory(TRUTH.shape, "single") / 1e9))
    record = tubal("complete", "truth.npy", "--sampling-rate", 0.999, "--method", method, "--json").json
    assert ("tiling" in record["details"]) == tiled


@pytest.mark.usefixtures("cloudy")
@pytest.mark.parametrize(("gigabytes", "threads"), [(0.2, 2), (0.75, 5), (8, 8)])
@pytest.mark.parametrize("more", [[], ["--tile", 100]])
def test_the_search_tries_no_more_candidates_at_once_than_memory_holds(tubal, monkeypatch, gigabytes, threads, more):
    seen = []

    def stop(*_, **__):
        seen.append(thread_count())
        raise InputError("the search has begun")

    monkeypatch.setattr("tubalcli.methods.auto.stack.split", stop)
    monkeypatch.setenv("TUBAL_MEMORY_GB", str(gigabytes))
    assert tubal("complete", "a.npy", "--threads", 8, "--quiet", *more).refused("the search has begun")
    assert seen == [threads]


@pytest.mark.parametrize("levels", [5, 10**6], ids=["classes", "readings"])
def test_the_census_keeps_only_a_sample_of_the_boxes_that_it_has_seen(levels):
    box = np.random.default_rng(0).integers(levels, size=(400, 500)).astype(np.float32)
    entries, count = Entries.of(Data(box), Wishes()), 100
    census = Census(entries, (400 * count, 500), ("space", "space"), is_scored=False)
    tracemalloc.start()
    for number in range(count):
        census.add((slice(400 * number, 400 * (number + 1)), slice(0, 500)), entries)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 0.15 * count * box.nbytes
