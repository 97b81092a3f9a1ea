"""`tubal fill` as a door: what it reads, where it writes, and what it never does."""

import gzip
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from PIL import Image

from tests.helpers import TUBAL, field, photo, sea, weather, with_gaps
from tubalcli.run import request

QUICK = ("--method", "smooth", "--quiet")


def table(name="a.csv", gaps=True):
    frame = with_gaps(weather(60)) if gaps else weather(60)
    frame.to_csv(name)
    return frame


def read(name):
    return pd.read_csv(name, index_col=0, parse_dates=True)


def files():
    return sorted(str(path) for path in Path().rglob("*"))


def test_it_writes_the_filled_file_and_nothing_else(tubal):
    given = table()
    outcome = tubal("fill", "a.csv", "-o", "b.csv")
    assert (outcome.status, outcome.out, files()) == (0, "", ["a.csv", "b.csv"])
    assert "'pressure': " in outcome.err and "written to b.csv" in outcome.err
    assert not read("b.csv").isna().any(axis=None)
    for old, new in zip(*(Path(name).read_text().splitlines() for name in ("a.csv", "b.csv")), strict=True):
        assert all(cell in ("", other) for cell, other in zip(old.split(","), new.split(","), strict=True))
    assert tubal("complete", "a.csv", "--out", "run").status == 0
    assert Path("run/recovered.csv").read_bytes() == Path("b.csv").read_bytes()
    assert given.isna().any(axis=None)


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.xlsx", "a.jpg", "a.npy"])
def test_a_file_with_no_gaps_comes_back_unchanged(tubal, name):
    writers = {".xlsx": weather(60).to_excel, ".jpg": Image.fromarray(photo()).save}
    writers[".npy"] = lambda name: np.save(name, photo())
    writers.get(Path(name).suffix, weather(60).to_csv)(name)
    outcome = tubal("fill", name, "-o", "out/", "--method", "tnn")
    assert outcome.status == 0 and "no gaps" in outcome.err
    assert Path("out", name).read_bytes() == Path(name).read_bytes()


def test_an_undeclared_code_is_named_with_its_true_count(tubal):
    frame = weather(200)
    frame.iloc[::5, 1] = -200
    frame.to_csv("a.csv")
    for command in (("fill", "a.csv", "-o", "b.csv"), ("complete", "a.csv", "--method", "kriging")):
        assert "40 entries in 'humidity' hold -200" in tubal(*command, "--quiet").err
    assert Path("b.csv").read_bytes() == Path("a.csv").read_bytes()


def test_nothing_is_overwritten_without_force(tubal):
    table()
    before = Path("a.csv").read_bytes()
    Path("b.csv").write_text("mine")
    os.chmod("b.csv", 0o640)
    for target in ("a.csv", "b.csv", "."):
        assert tubal("fill", "a.csv", "-o", target, *QUICK).err.count("--force") == 1
    assert (Path("a.csv").read_bytes(), Path("b.csv").read_text()) == (before, "mine")
    assert tubal("fill", "a.csv", "-o", "b.csv", "--force", *QUICK).status == 0
    assert Path("b.csv").stat().st_mode & 0o777 == 0o640
    assert tubal("fill", "a.csv", "-o", "a.csv", "--force", *QUICK).status == 0
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes() != before


def test_a_failed_solve_leaves_the_old_file(tubal):
    table()
    Path("b.csv").write_text("mine")
    Path("p.py").write_text("import tubalcli\n@tubalcli.method('broken')\ndef broken(data, observed):\n    1 / 0\n")
    outcome = tubal("fill", "a.csv", "-o", "b.csv", "--force", "--plugin", "p.py", "--method", "broken")
    assert outcome.status == 1 and "failed: a.csv" in outcome.err
    assert Path("b.csv").read_text() == "mine" and not list(Path().glob(".staging*"))


def test_one_bad_file_fails_alone(tubal):
    Path("other").mkdir()
    for name in ("a.csv", "c.csv", "other/a.csv"):
        table(name)
    Path("b.csv").write_text("no numbers\n")
    outcome = tubal("fill", "a.csv", "b.csv", "absent.csv", "c.csv", "other/a.csv", "-o", "out", "--force", *QUICK)
    assert outcome.status == 2 and "3 of 5 files failed" in outcome.err
    assert "error: b.csv: it holds no numbers" in outcome.err and "just been written from a.csv" in outcome.err
    assert sorted(os.listdir("out")) == ["a.csv", "c.csv"]


def test_a_table_goes_through_a_pipe_packed_or_not(tubal):
    table("a.csv.gz")
    for name in ("b.csv", "b.csv.gz"):
        assert tubal("fill", "a.csv.gz", "-o", name, *QUICK).status == 0
    filled = Path("b.csv").read_bytes()
    assert gzip.decompress(Path("b.csv.gz").read_bytes()) == filled and b",," not in filled
    given = gzip.decompress(Path("a.csv.gz").read_bytes())
    piped = subprocess.run([*TUBAL, "fill", "-", "-o", "-", "--method", "smooth"], input=given, capture_output=True)
    assert piped.stdout == filled and b"standard input: " in piped.stderr and b"stdin.csv" not in piped.stderr


def test_a_name_of_another_format_is_refused_before_the_solve(tubal, monkeypatch):
    table()
    Image.fromarray(photo()).save("a.jpg")
    np.save("mask.npy", np.eye(48))
    with monkeypatch.context() as patch:
        patch.setattr(request.InMemory, "_solved", None)
        tubal("fill", "a.csv", "-o", "b.xlsx", "--quiet").refused("comes back as .csv")
        tubal("fill", "a.jpg", "--missing", "mask.npy", "-o", "b.jpg", "--quiet").refused("comes back as .png")
    assert tubal("fill", "a.jpg", "--missing", "mask.npy", "-o", "out/", *QUICK).status == 0
    kept = np.eye(48) == 0
    assert (np.array(Image.open("out/a.png")) == np.array(Image.open("a.jpg")))[kept].all()


@pytest.mark.parametrize("options", [(), ("--method", "trpca", "--set", "lam=0.01"), ("--tile", "24", *QUICK)])
def test_no_method_changes_a_reading(tubal, options):
    rng, given = np.random.default_rng(0), (50 * field(40)).astype(np.int32)
    given[rng.random(given.shape) < 0.03] = 9000
    given[rng.random(given.shape) < 0.2] = -999
    np.save("a.npy", given)
    np.save("land.npy", np.arange(40)[:, None] + np.zeros(40) < 5)
    outcome = tubal("fill", "a.npy", "--missing-value", "-999", "--keep-empty", "land.npy", "-o", "b.npy", *options)
    filled = np.load("b.npy")
    assert filled.dtype == np.int32 and (filled == given)[given != -999].all(), outcome.err
    assert (filled[5:] != -999).all() and (filled[:5] == given[:5]).all()


@pytest.mark.parametrize("setting", ["sigma=0.1", "outliers=replace", "interval=0.9"])
def test_settings_that_ask_for_more_than_a_fill_are_refused(tubal, setting):
    table()
    tubal("fill", "a.csv", "-o", "b.csv", "--set", setting).refused("tubal complete")


def test_flags_of_a_table_and_of_a_picture_lie_beside_it(tubal):
    given, mask = table(), np.eye(48, dtype=bool)
    Image.fromarray(photo()).save("a.png")
    Image.fromarray(mask).save("mask.png")
    assert tubal("fill", "a.csv", "-o", "b.csv", "--flags", *QUICK).status == 0
    assert (read("b.flags.csv").to_numpy() == given.isna().to_numpy()).all()
    assert tubal("fill", "a.png", "--missing", "mask.png", "-o", "b.png", "--flags", *QUICK).status == 0
    assert (np.array(Image.open("b.flags.png")) == mask).all()
    tubal("fill", "a.csv", "-o", "-", "--flags").refused("--flags")


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", 2, 3])
@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_dataset_gets_a_flag_variable_and_a_line_of_history(tubal, form):
    xr = pytest.importorskip("xarray")
    values = sea()
    values[3, 15:20, 15:20] = np.nan
    given = xr.Dataset({"sst": (("time", "lat", "lon"), values)}, attrs={"history": "made"})
    suffix = ".zarr" if form in (2, 3) else ".nc"
    given.to_zarr("a.zarr", zarr_format=form) if form in (2, 3) else given.to_netcdf("a.nc", format=form)
    for extra in ((), ("--force", "--flags")):
        outcome = tubal("fill", f"a{suffix}", "-o", f"b{suffix}", "--keep-empty", "unobserved", *extra, *QUICK)
        assert outcome.status == 0, outcome.err
        filled = xr.load_dataset(f"b{suffix}")
        assert ("sst_filled" in filled, filled.history != "made") == (bool(extra), bool(extra))
    assert filled.sst_filled.sum() == filled.sst_filled[3, 15:20, 15:20].sum() == 25
    assert filled.sst.ancillary_variables == "sst_filled" and filled.sst_filled.flag_meanings == "not_filled filled"
    assert filled.history.startswith("made\n") and "filled the gaps in sst" in filled.history


def test_a_geotiffs_flags_have_its_place(tubal):
    values, place = field(24), {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)}
    values[4:8, 4:8] = np.nan
    with rasterio.open("a.tif", "w", width=24, height=24, count=1, dtype="float64", **place) as file:
        file.write(values, 1)
    assert tubal("fill", "a.tif", "-o", "b.tiff", "--flags", *QUICK).status == 0
    with rasterio.open("b.flags.tif") as file:
        assert file.transform == place["transform"] and (file.read(1) == np.isnan(values)).all()


def test_a_folder_of_frames_and_a_pair_of_files_keep_their_form(tubal):
    Path("frames").mkdir()
    for number in range(3):
        Image.fromarray(np.maximum(photo(24)[..., number], 1) * (1 - np.eye(24, dtype=np.uint8))).save(
            f"frames/{number}.png"
        )
    assert tubal("fill", "frames", "--missing-value", "0", "-o", "out", *QUICK).status == 0
    assert sorted(os.listdir("out")) == ["0.png", "1.png", "2.png"]
    cube = np.float32([field(12)] * 5)
    cube[2, 3, 4] = np.nan
    cube.tofile("a.img")
    Path("a.hdr").write_text("ENVI\nsamples = 12\nlines = 12\nbands = 5\ndata type = 4\ninterleave = bsq\n")
    assert tubal("fill", "a.hdr", "-o", "b.hdr", *QUICK).status == 0
    assert np.isfinite(np.fromfile("b.img", np.float32)).all() and Path("b.hdr").read_text().startswith("ENVI")


@pytest.mark.parametrize(
    "repeated",
    [
        ("complete", "a.csv", "--seed", "1", "--seed=2"),
        ("complete", "a.csv", "--clip", "--no-clip"),
        ("complete", "a.csv", "--missing", "m.png", "--missing", "n.png"),
        ("fill", "a.csv", "-o", "b.csv", "--out", "c.csv"),
        ("sweep", "s.yaml", "--out", "x", "--out", "y"),
    ],
)
def test_an_option_that_cannot_add_up_is_refused_when_repeated(tubal, repeated):
    tubal(*repeated).refused("given twice")


def test_a_repeat_that_drops_nothing_is_taken(tubal):
    table()
    assert tubal("fill", "a.csv", "-o", "b.csv", "-ob.csv", "--quiet", *QUICK).status == 0
    tubal("fill", "a.csv", "-o", "c.csv", "--var", "a", "--var", "b").refused("NetCDF")
