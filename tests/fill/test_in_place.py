"""A fill in place, where the input is the only copy: the comparison before the rename, flags, rights and batches."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile
from PIL import Image

from tests.formats import test_round_trip as formats
from tests.helpers import TUBAL, field, photo, weather, with_gaps
from tubalcli.formats.reader import read
from tubalcli.run import in_memory, request
from tubalcli.run.fill import files, targets
from tubalcli.run.tiles import streamed

QUICK = ("--method", "smooth", "--quiet")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def after_the_solve(monkeypatch, act):
    """`act` gets the path of the file that has just been written."""
    fill = in_memory.InMemory.fill

    def and_then(self, run, stem, *rest):
        filled = fill(self, run, stem, *rest)
        act(files.written_at(stem))
        return filled

    monkeypatch.setattr(in_memory.InMemory, "fill", and_then)


@pytest.mark.parametrize("make", [each for each in formats.MAKERS if each is not formats.numpy])
def test_a_writer_that_changes_one_reading_is_caught(tubal, monkeypatch, make):
    write = in_memory.write_filled

    def faulty(stem, inputs, estimate, chroma=None):
        spoilt = estimate.copy()
        spoilt.flat[np.flatnonzero(inputs.problem.observed)[0]] += 3
        write(stem, inputs, spoilt, chroma)

    monkeypatch.setattr(in_memory, "write_filled", faulty)
    name, options, _ = make(formats.Dice(0))
    before = contents()
    assert tubal("fill", name, "-o", "out/", *QUICK, *options).refused("without a change to")
    assert contents() == before


def test_so_is_one_that_writes_in_pieces(tubal, monkeypatch):
    values = field(64)
    values[::7, ::5] = np.nan
    np.save("a.npy", values)
    monkeypatch.setattr(streamed, "with_own_gaps", lambda array, *_, **__: array.astype("f2"))
    monkeypatch.setattr(request, "spare_memory", lambda: 0)
    assert tubal("fill", "a.npy", "-o", "b.npy", "--tile", 32, *QUICK).refused("of its readings")


def edit_netcdf(path):
    with pytest.importorskip("netCDF4").Dataset(path, "r+") as file:
        file["lat"][3] = 99


def edit_hdf5(path):
    with pytest.importorskip("h5py").File(path, "r+") as file:
        del file.attrs["by"]


def replacing(old, new, name=""):
    return lambda path: (path / name).write_bytes((path / name).read_bytes().replace(old, new))


def edit_parquet(path):
    parquet = pytest.importorskip("pyarrow.parquet")
    parquet.write_table(parquet.read_table(path).replace_schema_metadata(), path)


def edit_workbook(path):
    book = pytest.importorskip("openpyxl").load_workbook(path)
    book["other"]["A1"] = 1
    book.save(path)


def edit_geotiff(path):
    with pytest.importorskip("rasterio").open(path, "r+") as file:
        file.update_tags(SENSOR="theirs")


LOSSES = [
    (formats.netcdf, edit_netcdf, "the values of lat"),
    (formats.hdf5, edit_hdf5, "the attribute by"),
    (formats.zarr, lambda path: next((path / "y").rglob("0")).unlink(), "the file y/"),
    (formats.tiff, replacing(b"ours", b"OURS"), "ImageDescription"),
    (formats.geotiff, edit_geotiff, "its metadata"),
    (formats.archive, lambda path: np.savez(path, t=np.load(path)["t"]), "the array by"),
    (formats.cube, replacing(b"lines", b"LINES"), "its header"),
    (formats.seismic, replacing("ours".encode("cp500"), b"OURS"), "its file headers"),
    (formats.medical, replacing(b"MONOCHROME2", b"MONOCHROME1"), "PhotometricInterpretation"),
    (formats.video, replacing(b"ours", b"OURS"), "the tag title"),
    (formats.frames, lambda path: [Image.open(each).copy().save(each) for each in path.iterdir()], "its resolution"),
    (formats.parquet, edit_parquet, "the metadata pandas"),
    (formats.workbook, edit_workbook, "the part"),
]


@pytest.mark.parametrize(("make", "spoil", "words"), LOSSES)
def test_any_other_loss_is_named_and_in_place_refused(tubal, monkeypatch, make, spoil, words):
    name, options, _ = make(formats.Dice(0))
    after_the_solve(monkeypatch, spoil)
    before = contents()
    assert tubal("fill", name, "-o", name, "--force", *QUICK, *options).refused(words, "only copy")
    assert contents() == before
    outcome = tubal("fill", name, "-o", "out/", *QUICK, *options)
    assert outcome.status == 0 and "cannot carry" in outcome.err and words in outcome.err


def test_a_change_to_a_column_of_text_is_caught(tubal, monkeypatch):
    with_gaps(weather(30)).assign(note="ok").to_csv("a.csv")
    after_the_solve(monkeypatch, replacing(b"ok", b"OK"))
    assert tubal("fill", "a.csv", "-o", "b.csv", *QUICK).refused("line 2, column")


def test_what_a_format_truly_cannot_hold_is_named_by_complete_too(tubal):
    tifffile.imwrite("a.tif", np.dstack([photo(24), np.zeros((24, 24), "u1")]), photometric="separated")
    Image.fromarray(np.eye(24) > 0).save("mask.png")
    assert tubal("fill", "a.tif", "--missing", "mask.png", "-o", "a.tif", "--force", *QUICK).refused(
        "type of the pixels"
    )
    assert "cannot carry the type of the pixels" in tubal("complete", "a.tif", "--missing", "mask.png", *QUICK).err


def test_a_row_that_is_appended_meanwhile_is_not_lost(tubal, monkeypatch):
    def append(written):
        with open("a.csv", "a") as file:
            file.write(weather(31)[30:].to_csv(header=False))

    with_gaps(weather(30)).to_csv("a.csv")
    after_the_solve(monkeypatch, append)
    assert tubal("fill", "a.csv", "-o", "a.csv", "--force", *QUICK).refused("has changed since it was read")
    assert len(pd.read_csv("a.csv")) == 31


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "a.parquet"])
def test_earlier_fills_stay_flagged_while_a_log_grows(tubal, name):
    pytest.importorskip("pyarrow")
    frame, kind = with_gaps(weather(60)), {"a.csv": "csv", "a.xlsx": "excel", "a.parquet": "parquet"}[name]
    getattr(frame[:40], f"to_{kind}")(name)
    for _ in range(2):
        assert tubal("fill", name, "-o", name, "--force", "--flags", *QUICK).status == 0
    so_far = pd.DataFrame(read(name).array, frame.index[:40], frame.columns)
    getattr(pd.concat([so_far[5:], frame[40:]]), f"to_{kind}")(name)
    assert tubal("fill", name, "-o", name, "--force", "--flags", *QUICK).status == 0
    assert (read(str(next(Path().glob("a.flags.*")))).array == frame[5:].isna()).all(axis=None)


@pytest.mark.parametrize("make", [formats.picture, formats.geotiff, formats.archive])
def test_so_do_those_of_pictures_and_arrays(tubal, make):
    name, options, _ = make(formats.Dice(1))
    flags = []
    for _ in range(2):
        assert tubal("fill", name, "-o", name, "--force", "--flags", *QUICK, *options).status == 0
        flags.append(read(str(next(Path().glob("a.flags.*")))).array)
    assert flags[0].any() and (flags[0] == flags[1]).all()


@pytest.mark.parametrize(("make", "mode"), [(formats.text, 0o600), (formats.zarr, 0o700)])
def test_what_is_written_in_place_gets_the_inputs_rights(tubal, make, mode):
    name, *_ = make(formats.Dice(0))
    os.chmod(name, mode)
    assert tubal("fill", name, "-o", name, "--force", "--flags", *QUICK).status == 0
    assert {path.stat().st_mode & 0o777 for path in Path().iterdir()} == {mode}


@pytest.mark.parametrize("make", [formats.netcdf, formats.geotiff, formats.hdf5, formats.parquet, formats.seismic])
def test_the_input_is_closed_by_the_time_of_the_rename(tubal, monkeypatch, make):
    name, options, _ = make(formats.Dice(0))
    rename, still_open = targets._rename, []

    def watched(*paths, **options):
        still_open.append([file.path for file in psutil.Process().open_files() if file.path.startswith(os.getcwd())])
        rename(*paths, **options)

    monkeypatch.setattr(targets, "_rename", watched)
    assert tubal("fill", name, "-o", name, "--force", *QUICK, *options).status == 0 and still_open == [[]]


def batch(count):
    for number in range(count):
        with_gaps(weather(12)).to_csv(f"{number}.csv")
    return [f"{number}.csv" for number in range(count)]


def test_a_batch_clears_what_a_killed_one_left_and_looks_at_each_input_a_few_times(tubal, monkeypatch):
    resolve, looks = Path.resolve, []
    monkeypatch.setattr(Path, "resolve", lambda path, **options: looks.append(path) or resolve(path, **options))
    Path("out/.staging-killed").mkdir(parents=True)
    for name in (names := batch(30)):
        Path("out", name).touch()
    assert tubal("fill", *names, "-o", "out", "--force", *QUICK).status == 0
    assert sorted(os.listdir("out")) == sorted(names) and looks.count(Path(names[0])) < 10


@pytest.mark.parametrize("ending", ["2>&-", "2>&1 | true"])
def test_a_batch_goes_on_when_nobody_reads_its_messages(tubal, ending):
    names = batch(2)
    done = subprocess.run(
        ["sh", "-c", f'"$@" {ending}', "-", *TUBAL, "fill", *names, "-o", "out/", "--method", "smooth"],
        check=True,
        capture_output=True,
    )
    assert not done.stdout and all(read(f"out/{name}").known.all() for name in names)
