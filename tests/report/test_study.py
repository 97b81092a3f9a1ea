"""A study's paper says what was done, and its tables claim no more than the runs show."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.forks import run_tubal
from tests.helpers import compiled, markdown_in, photo, smooth_data
from tubalcli.base.code import sha256
from tubalcli.datasets.catalogue import DataSet, Download
from tubalcli.report.charts.brief import Brief
from tubalcli.report.charts.canvas import Looks
from tubalcli.report.charts.curves import against_parameter
from tubalcli.report.paper import references
from tubalcli.report.pictures.sheet import sheet_of
from tubalcli.spec.layouts import FigureLayout
from tubalcli.spec.planner import plan_spec
from tubalcli.spec.writer import spec_text

SPEC = """
blocks:
  - dataset:
      - {path: cube.npy, roles: [space, space, band], label: cube}
      - {path: cube.npy, roles: [space, space, time], label: clip}
    method: [tnn, snn, LNOP]
  - dataset: {path: cube.npy, roles: [space, space, band], label: cube}
    sampling_rate: 1
    noise: [{label: Case 1, value: "gaussian:0.1"}]
    method: [{name: tnn, label: idle}, {name: tctv, label: told, sigma: true}, {name: smooth, sigma: 10%}]
report:
  tables:
    - {name: main, only: {noise: none}, metrics: [psnr, sam], steps: true}
    - {name: noisy, only: {noise: Case 1}, across: noise, metrics: psnr}
  figures: [{kind: time, name: speed, only: {noise: Case 1}, caption: Mine}]
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    np.save(folder / "cube.npy", smooth_data((16, 16, 6)))
    (folder / "spec.yaml").write_text(SPEC)
    assert run_tubal("sweep", "spec.yaml", "--out", "out", "--no-report", "--jobs", 1, cwd=folder).returncode == 0
    done = run_tubal("report", "out", "--paper", cwd=folder)
    assert done.returncode == 0 and "idle left the added noise" in done.stderr
    assert done.stdout.count("no lead is tested") == 1 and "interval" not in done.stdout
    return folder / "out"


def tex(out, name):
    return (out / "paper" / f"{name}.tex").read_text("utf-8")


def test_a_method_that_cleans_nothing_is_marked_everywhere(out):
    lines = {line.split(" & ")[0]: line for line in tex(out, "tables/noisy").splitlines()}
    assert "ddagger" in lines["idle"] and "ddagger" not in lines["told"] + lines["smooth"] + lines["Observed"]
    assert "Case 1" in lines["method"] and "true deviation: told" in tex(out, "tables/noisy")
    assert "left the added noise" in tex(out, "figures/speed") and "\\caption{Mine}\n" in tex(out, "figures/speed")
    assert "‡" in markdown_in(out) and "‡" in (out / "report.html").read_text("utf-8")
    runs = csv.DictReader((out / "runs.csv").read_text("utf-8").splitlines())
    assert {run["label"]: run["cleaned"] for run in runs if run["noise"]} == {
        "idle": "False",
        "told": "True",
        "smooth": "True",
    }


def test_a_metric_that_one_dataset_lacks_is_not_marked_as_incomplete_and_steps_are_a_column(out):
    table = tex(out, "tables/main")
    assert "{[}" not in table and "SAM: defined for 1 of the 2 datasets" in table
    steps = [json.loads(path.read_text())["iterations"] for path in out.glob("runs/*-snn-*/result.json")]
    assert next(line for line in table.splitlines() if line.startswith("snn")).endswith(rf"& {np.mean(steps):.0f} \\")


def test_the_paper_says_what_is_reimplemented_and_how_it_departs(out):
    setup = tex(out, "setup")
    assert "tnn, snn, log-norm, idle and told come from reimplementations" in setup
    assert (
        r"\emph{tnn, idle and told.} Where the gaps are scattered entries, it starts from their linear interpolation"
        in setup
    )
    assert "robust} " not in setup and r"\texttt{robust}" not in setup  # snn ran without that option
    starts = {
        path.parent.name.split("-")[1]: "start" in json.loads(path.read_text())["details"]
        for path in out.glob("runs/*0.5*/result.json")
    }
    assert starts == {"tnn": True, "snn": False, "log": False}
    assert r"Case 1 is Gaussian 10\%" in setup and r"\cite{log-norm,lnop}" in setup


def test_the_settings_have_the_values_that_were_used(out):
    settings = tex(out, "tables/method.settings").replace("~", " ")
    assert all(each in settings for each in ("(1, 1, 1) (from the data)", "directions = (0, 1, 2)", "(from the truth)"))


def test_the_noises_labels_are_reproduced(out):
    plan = plan_spec(out.parent / "spec.yaml")
    (out.parent / "again.yaml").write_text(spec_text(plan))
    again = plan_spec(out.parent / "again.yaml", out.parent)
    assert [(cell.noise_label, cell.run.hash) for cell in again.cells] == [
        (cell.noise_label, cell.run.hash) for cell in plan.cells
    ]


def test_it_goes_into_ieeetran_with_no_overfull_box(out, tmp_path):
    if not shutil.which("kpsewhich") or subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode:
        pytest.skip("IEEEtran is not installed")
    paper = shutil.copytree(out / "paper", tmp_path / "paper")
    inputs = "".join(rf"\input{{{path.relative_to(paper).as_posix()}}}" for path in paper.glob("*/*.tex"))
    (paper / "ieee.tex").write_text(
        r"\documentclass{IEEEtran}\usepackage{booktabs,graphicx}\begin{document}\input{setup}"
        rf"{inputs}\bibliographystyle{{IEEEtran}}\bibliography{{references}}\end{{document}}"
    )
    log = compiled(paper, "ieee")
    assert "Overfull" not in log and "undefined references" not in log


def test_data_is_cited_by_its_checksum_and_not_by_its_name(tubal, monkeypatch):
    Image.fromarray(photo(16)).save("renamed.png")
    Path("lab_qcif.yuv").write_bytes(bytes(range(256)) * 297)
    public = DataSet("kodak", "", "", downloads=(Download("kodak/kodim06.png", "", 0, sha256(Path("renamed.png"))),))
    monkeypatch.setattr(references, "data_sets", lambda: {"kodak": public})
    monkeypatch.setattr(references, "_public_files", references._public_files.__wrapped__)
    Path("spec.yaml").write_text("dataset: [renamed.png, lab_qcif.yuv]\nmethod: tnn")
    known, own = (references.Bibliography().dataset(cell.run) for cell in plan_spec(Path("spec.yaml")).cells)
    assert known == r"~\cite{kodak}" and own.startswith(r"~\cite{data-")


def test_cyrillic_is_printed_by_an_engine_that_has_it(tubal):
    if not shutil.which("pdftotext") or subprocess.run(["kpsewhich", "luaotfload.sty"], capture_output=True).returncode:
        pytest.skip("LuaLaTeX's font loader or pdftotext is not installed")
    spec = "dataset: {synthetic: 8x8x3, rank: 1, label: Москва}\nmethod: tnn\nreport: {figures: []}"
    Path("spec.yaml").write_text(spec, encoding="utf-8")
    tubal("sweep", "spec.yaml", "--out", "out", "--jobs", 1, "--no-report")
    assert "lualatex" in tubal("report", "out", "--paper").err
    for engine, printed in (("lualatex", "Москва"), ("pdflatex", "U+041C")):
        subprocess.run([engine, "-halt-on-error", "main"], cwd="out/paper", capture_output=True, check=True)
        text = subprocess.run(["pdftotext", "out/paper/main.pdf", "-"], capture_output=True, encoding="utf-8").stdout
        assert text.count(printed) >= 2


def test_a_weight_of_zero_lies_on_a_logarithmic_axis_and_each_method_has_its_own(finished_as):
    spec = "dataset: synthetic:8x8x3:1\nmethod: [{name: tnn, tol: [0, 0.001, 0.1]}, {name: kbr, tol: [0.1, 0.2]}]"
    plan, rows = finished_as(spec, lambda cell: 1)
    brief = Brief(rows, FigureLayout(kind="parameter"), plan.options.report, Looks(row.label for row in rows), [])
    assert [each.draw().axes[0].get_xscale() for each in against_parameter(brief)] == ["symlog", "linear"]


def test_the_titles_of_a_wide_comparison_are_legible_at_the_width_of_a_page():
    sheet, ((first, *_),) = sheet_of([[("Hg", np.full((500, 768, 3), 255, np.uint8))] * 4])
    inked = np.flatnonzero((np.asarray(sheet)[: first[1]] < 128).any(axis=(1, 2)))
    assert np.ptp(inked) / sheet.width * 516 > 7  # points


def test_a_paper_counts_the_seeds_of_each_block_and_its_charts_admit_lacking_runs(tubal):
    Path("spec.yaml").write_text("""
        method: [tnn, snn, smooth]
        keep: none
        report: {figures: [{kind: time, name: speed, only: {block: a}}, {kind: phase, name: map, only: {block: b}}]}
        blocks:
          - label: a
            dataset: synthetic:8x8x3:1
            seed: [0, 1, 2]
            sampling_rate: {from: 0.65, to: 0.95, step: 0.05}
          - {label: b, dataset: {synthetic: 6x6x2, rank: [1, 2]}, sampling_rate: [0.8, 0.9], seed: [3, 4]}
    """)
    assert tubal("sweep", "spec.yaml", "--out", "out", "--no-report", "--jobs", 1).status == 0
    for seed in (0, 3):
        shutil.rmtree(next(Path("out/runs").glob(f"*-snn-*seed{seed}*")))
    assert tubal("report", "out", "--paper").status == 0
    assert "means over 2 to 3 seeds" in " ".join(tex(Path("out"), "setup").split())
    figures = " ".join(path.read_text("utf-8") for path in Path("out/paper/figures").glob("*.tex"))
    assert "left out where runs are lacking" in figures and "pending are not counted" in figures
    assert "shows 4 of the 7 sampling rates" in figures
