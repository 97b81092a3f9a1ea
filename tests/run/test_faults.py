"""Writes that are cut short, processes that are killed, and sizes that cannot be held."""

import os
import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import rasterio

from tests.formats.test_round_trip import MAKERS, Dice, seismic
from tests.helpers import field, finished, run_process, weather, with_gaps
from tubalcli.base.errors import WriteError
from tubalcli.formats import kinds
from tubalcli.run import writing

QUICK = ("--method", "tnn", "--set", "max_iter=2", "--quiet")
CUTS = 12


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("make", MAKERS)
def test_a_write_that_is_cut_anywhere_fails_by_name_and_leaves_nothing(tubal, make):
    name, options, _ = make(Dice(0))
    command = ("complete", name, *(("--method", "smooth") if make is seismic else QUICK), *options, "--out")
    assert tubal(*command, "whole").status == 0
    sizes = sorted({len(content) for content in contents("whole").values()})
    for cut in {*np.linspace(0, sizes[-2], CUTS, endpoint=False, dtype=int).tolist(), *(size - 1 for size in sizes)}:
        with files_of_at_most(cut):
            outcome = tubal(*command, "cut")
        assert outcome.status == 1 and "failed: cut/" in outcome.err and "File too large" in outcome.err, (cut, outcome)
        assert not contents("cut")


@pytest.mark.parametrize("write", [np.save, lambda path, array: array.tofile(path)])
def test_a_short_file_is_caught_though_its_library_says_nothing(tmp_path, write):
    refused = pytest.raises(WriteError, match=r"a\.npy cannot be written: File too large")
    with refused, files_of_at_most(6144), writing.staged(tmp_path) as scratch:
        write(scratch / "a.npy", np.ones(960))
    assert not os.listdir(tmp_path)


def test_a_cut_fill_leaves_the_old_file(tubal):
    with_gaps(weather(60)).to_csv("a.csv")
    before = Path("a.csv").read_bytes()
    with files_of_at_most(len(before)):
        outcome = tubal("fill", "a.csv", "-o", "a.csv", "--force", *QUICK)
    assert outcome.status == 1 and "a.csv cannot be written: File too large" in outcome.err
    assert contents(".") == {Path("a.csv"): before}


def test_a_cut_run_of_a_sweep_is_not_done_and_is_tried_again(tubal):
    Path("s.yaml").write_text("dataset: synthetic:15x16x4:2\nmethod: tnn\nkeep: [arrays]")
    sweep = ("sweep", "s.yaml", "--out", "out", "--no-report")
    cut = run_process(*sweep, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6144, 6144)))
    assert cut.returncode == 1 and "recovered.npy cannot be written: File too large" in cut.stderr
    assert not finished("out") and tubal(*sweep).status == 0 and finished("out")


def test_a_folder_that_cannot_be_written_is_named(tubal, monkeypatch):
    Path("s.yaml").write_text("dataset: synthetic:8x8x3:1\nmethod: tnn\nkeep: none")
    assert tubal("sweep", "s.yaml", "--out", "out", "--no-report").status == 0

    def refuse(path, *_, **__):  # rights do not bind the superuser, who may be running this
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(Path, "mkdir", refuse)
    assert "failed: nothing can be written in out: Permission denied\n" in tubal("report", "out").err


def test_the_next_sweep_removes_what_a_killed_one_left_and_nothing_in_use(tubal):
    Path("s.yaml").write_text("dataset: synthetic:8x8x3:1\nmethod: tnn\nkeep: none")
    script = (
        "import os, pathlib\nfrom tubalcli.run.writing import staged\nwith staged(pathlib.Path('out')):\n os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", script])
    assert len(list(Path("out").glob(".staging-*"))) == 1
    with writing.scratch_in(Path("out")) as in_use:
        assert tubal("sweep", "s.yaml", "--out", "out", "--no-report").status == 0
        assert list(Path("out").glob(".staging-*")) == [in_use]


@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "a.tif"])
def test_terabytes_are_refused_from_the_header(tubal, name):
    side = 4_000_000
    if name == "a.tif":
        layout = {"tiled": True, "blockxsize": 16384, "blockysize": 16384, "sparse_ok": True, "bigtiff": "yes"}
        rasterio.open(
            name, "w", "GTiff", side, side, 1, dtype="uint8", transform=rasterio.Affine.scale(2), **layout
        ).close()
    elif name == "a.zarr":
        pytest.importorskip("zarr").create_array(name, shape=(side, side), chunks=(1000, 1000), dtype="f4")
    else:
        with pytest.importorskip("netCDF4").Dataset(name, "w") as file:
            file.createVariable("t", "f4", [file.createDimension(axis, side) for axis in "yx"], chunksizes=(999, 999))
    tubal("complete", name).refused("4000000x4000000 result needs", "free")
    tubal("complete", name, "--method", "tnn").refused("4000000x4000000", "memory")


def test_a_long_parquet_file_is_refused_from_its_header(tubal, monkeypatch):
    arrow, parquet = map(pytest.importorskip, ("pyarrow", "pyarrow.parquet"))
    parquet.write_table(arrow.table({name: np.zeros(2_000_000, "i1") for name in "abc"}), "a.parquet")
    monkeypatch.setenv("TUBAL_MEMORY_GB", "0.4")
    monkeypatch.setattr(parquet.ParquetFile, "read", None)
    tubal("complete", "a.parquet").refused("2000000 rows and 3 columns", "memory")


def test_running_out_of_memory_is_no_damage():
    with pytest.raises(ValueError, match="memory ran out"), kinds.refusing("file"):
        np.empty(1 << 60, "u1")


def test_a_plugin_that_diverges_fails_in_one_line(tubal):
    np.save("a.npy", field(12))
    Path("p.py").write_text(
        "import tubalcli\n@tubalcli.method('huge')\ndef f(data, observed):\n return 1e300 * ~observed"
    )
    outcome = tubal("complete", "a.npy", "--plugin", "p.py", "--method", "huge", "--quiet")
    assert outcome.status == 1 and outcome.err.count("\n") == 1 and "diverged" in outcome.err


def test_names_that_no_font_has_get_a_warning(tubal):
    with_gaps(weather(40)).rename(columns={"pressure": "気圧"}).to_csv("a.csv")
    assert "no font at hand has 圧 気" in tubal("complete", "a.csv", *QUICK).err


def install(folder, module, source, *names):
    path = Path(folder, *module.split(".")).with_suffix(".py")
    path.parent.mkdir(parents=True)
    path.write_text("import tubalcli\n" + "".join(f"@tubalcli.method({name!r})\n{source}\n" for name in names))
    Path(folder, "lab-1.dist-info").mkdir()
    Path(folder, "lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    entries = "".join(f"{name} = {module}\n" for name in names)
    Path(folder, "lab-1.dist-info/entry_points.txt").write_text(f"[tubalcli.methods]\n{entries}")
    return path


def test_a_namespace_packages_every_folder_is_hashed_and_one_module_may_have_two_entries(tubal):
    Path("first/lab").mkdir(parents=True)
    Path("first/lab/other.py").touch()
    module = install("second", "lab.fill", "def f(data, observed): return 1.0 * observed", "low", "high")
    Path("s.yaml").write_text("dataset: synthetic:8x8x3:1\nmethod: [low, high]\nkeep: none")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, ["first", "second"]))}
    for count in (2, 4):
        done = run_process("sweep", "s.yaml", "--out", "out", "--no-report", "--jobs", "1", env=environment)
        assert done.returncode == 0 and len(finished("out")) == count, done.stderr
        module.write_text(module.read_text().replace("1.0", "2.00"))
