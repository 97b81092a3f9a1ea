"""Programs, specs and result folders of each release keep working. `released/` holds what those releases wrote."""

import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import ROOT, field, finished, rows_of, strict_json
from tests.interface import interface, keys_of
from tubalcli import __version__
from tubalcli.problem.posing.pose import REVISION
from tubalcli.spec.planner import plan_spec

RELEASED = ROOT / "tests/released"
RELEASES = [pytest.param(path.parent, id=path.parent.name) for path in sorted(RELEASED.glob("*/interface.json"))]
SWEEPS = [pytest.param(path.parent, id=path.parent.name) for path in sorted(RELEASED.rglob("plan.json"))]
current_interface = cache(interface)


def read(path):
    return strict_json(Path(path).read_text("utf-8"))


@pytest.mark.parametrize("release", RELEASES)
def test_names_arguments_flags_and_parameters_are_still_there(release):
    then, now = read(release / "interface.json"), current_interface()
    for name, arguments in then["python"].items():
        positional = [argument for argument in arguments if argument[1].startswith("POSITIONAL")]
        assert now["python"][name][: len(positional)] == positional
        assert [argument for argument in arguments if argument not in now["python"][name]] == []
    for kind in ("flags", "methods"):
        for name, words in then[kind].items():
            assert set(words) <= set(now[kind][name]), name


@pytest.mark.parametrize("folder", SWEEPS)
def test_a_sweeps_folder_opens_whole(tubal, folder):
    shutil.copytree(folder, "old")
    before = finished("old")
    assert tubal("status", "old", "--json").json["done"] == len(before)
    assert tubal("report", "old").status == 0
    scores = {name: strict_json(record)["metrics"]["psnr"] for name, record in before.items()}
    assert {row["run"]: float(row["psnr"]) for row in rows_of("old")} == scores
    assert Path("old/figures/visual-1.png").exists() == any(folder.glob("runs/*/comparison.png"))
    assert f"{len(before)} runs" in tubal("sweep", "old/spec.yaml", "--out", "old", "--dry-run").out
    assert finished("old") == before


@pytest.mark.parametrize("release", RELEASES)
def test_its_spec_still_writes_every_file_key_and_column(tubal, release):
    old, shown = release / "sweep", read(release / "interface.json")
    assert tubal("sweep", old / "spec.yaml", "--out", "new").status == 0
    assert set(shown["columns"]) <= set(rows_of("new")[0])
    for then, now in zip(rows_of(old), rows_of("new"), strict=True):
        folders = old / "runs" / then["run"], Path("new/runs", now["run"])
        assert {path.name for path in folders[0].iterdir()} <= {path.name for path in folders[1].iterdir()}
        records = [read(folder / "result.json") for folder in folders]
        assert set(keys_of(records[0])) & set(shown["keys"]) <= set(keys_of(records[1]))
        assert float(now["psnr"]) > float(then["psnr"]) - 0.5
        if records[0]["provenance"]["method_revision"] == records[1]["provenance"]["method_revision"]:
            assert now["run"] == then["run"]  # so a finished run is not repeated
            assert float(now["psnr"]) == pytest.approx(float(then["psnr"]), abs=0.01)


def test_this_version_is_not_that_of_a_release_and_heads_the_changelog():
    released = {read(path)["provenance"]["versions"]["tubal"] for path in RELEASED.rglob("result.json")}
    assert re.search("^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1] == __version__
    assert __version__ not in released


@pytest.mark.parametrize(
    ("dataset", "is_reused"), [('"sample:camera", resize: 16x16', True), ("a.npy", False)], ids=["whole", "with gaps"]
)
def test_a_run_is_repeated_if_its_data_is_now_posed_otherwise(tubal, monkeypatch, dataset, is_reused):
    np.save("a.npy", np.where(np.eye(16), np.nan, field(16)))
    Path("spec.yaml").write_text(f"dataset: {{path: {dataset}}}\nmethod: smooth\nkeep: none", "utf-8")
    before = plan_spec(Path("spec.yaml"), None, None).cells[0].run.hash
    monkeypatch.setattr("tubalcli.spec.grid.REVISION", REVISION + 1)
    assert (plan_spec(Path("spec.yaml"), None, None).cells[0].run.hash == before) == is_reused
