"""From a sweep to a paper."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image

from tests.forks import run_tubal
from tests.helpers import ROOT, compiled, finished, in_a_browser, photo, smooth_data
from tubalcli.methods.names import NAMES, built_in
from tubalcli.report.charts.brief import Brief
from tubalcli.report.charts.canvas import Looks
from tubalcli.report.charts.figures import KINDS
from tubalcli.report.paper.references import Bibliography
from tubalcli.report.pictures.sheet import GAP
from tubalcli.report.rows import Row, chosen
from tubalcli.spec.layouts import FIGURE_KEYS, FigureLayout, ReportOptions
from tubalcli.spec.planner import plan_spec
from tubalcli.spec.writer import spec_text
from tubalcli.sweep.progress import stored_plan, survey

ODD = "a&b %_#$ {<i>} λ °C"
PLUGIN = """
import numpy as np, tubalcli
from helper import LEVEL

@tubalcli.method("mine")
def mine(data, observed, *, a: float = 0.0, b: float = 0.0):
    for step in (1, 2):
        yield np.full(data.shape, LEVEL + a + b), {"objective": 1 / step}
"""
SPEC = rf"""
name: {json.dumps(ODD + "x_" * 40)}
data: data
sampling_rate: 0.5
method:
  - {{name: tnn, label: {json.dumps(ODD)}}}
  - {{name: ir-ttnn, latex: '$\ell_p$'}}
blocks:
  - dataset:
      - {{path: cubes/cube.npy, roles: [space, space, band], label: cube}}
      - {{path: a_b.png, label: {json.dumps(ODD)}}}
  - label: grid
    dataset: {{path: cubes/cube.npy, roles: [space, space, band], label: cube}}
    method: {{name: mine, a: [0, 0.1], b: [0, 0.2, 0.4]}}
report:
  tables:
    - {{name: main, only: {{block: ""}}, across: dataset, metrics: [psnr, ssim], caption: {json.dumps(ODD)}}}
    - {{name: grid, only: {{block: grid}}, down: a, across: b, metrics: rel_error}}
  figures:
    - {{name: look, kind: visual, only: {{block: ""}}, examples: [{{dataset: cube, bands: [5, 3, 0]}}]}}
    - {{kind: errors, only: {{block: ""}}}}
    - {{kind: heat, across: b, down: a}}
    - {{kind: spectrum, only: {{block: ""}}}}
"""
CUBE = smooth_data((20, 24, 6))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "data/cubes").mkdir(parents=True)
    np.save(folder / "data/cubes/cube.npy", CUBE)
    Image.fromarray(photo(24)).save(folder / "data/a_b.png")
    for name, text in {"spec.yaml": SPEC, "mine.py": PLUGIN, "helper.py": "LEVEL = 0.3"}.items():
        (folder / name).write_text(text, encoding="utf-8")
    sweep = ["sweep", "spec.yaml", "--out", "out", "--plugin", "mine.py", "--no-report", "--jobs", 1]
    assert run_tubal(*sweep, cwd=folder).returncode == 0
    (folder / "mine.py").unlink()  # the sweep has its own copy
    done = run_tubal("report", "out", "--paper", "--quiet", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return folder / "out"


def drawn(out, notes=None, **keys):
    """The first figure of a layout."""
    rows, layout = [Row.of(each, ReportOptions()) for each in survey(stored_plan(out).cells, out)], FigureLayout(**keys)
    options, looks = ReportOptions(figures=(layout,)), Looks(row.label for row in rows)
    brief = Brief(chosen(rows, layout.only), layout, options, looks, [] if notes is None else notes)
    return next((drawing.draw() for drawing in KINDS[layout.kind](brief)), None)


def stored(out, name, method="tnn", dataset="cube"):
    return np.load(next(out.glob(f"runs/{dataset}-{method}-*/{name}.npy")))


def test_the_paper_compiles_with_no_overfull_box_and_no_open_reference(out, tmp_path):
    log = compiled(shutil.copytree(out / "paper", tmp_path / "paper"))
    assert not re.findall(r"Overfull|undefined|too large|multiply defined|Missing character", log)
    inputs = set(re.findall(r"\\input\{(.*)\}", (out / "paper/main.tex").read_text("utf-8")))
    assert inputs == {path.relative_to(out / "paper").as_posix() for path in out.glob("paper/*/*.tex")} | {"setup.tex"}


def test_figures_have_a_journals_widths_and_embedded_fonts(out):
    pdfs = {path.stem: path.read_bytes() for path in out.glob("paper/figures/*.pdf")}
    assert set(pdfs) == {"look", "errors-1", "heat-1", "spectrum-1"}
    assert all(b"/Type3" not in pdf and b"/FontFile2" in pdf for pdf in pdfs.values())
    assert {float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) for pdf in pdfs.values()} == {252, 515.52}
    assert b"/Image" not in re.sub(rb"/Image[BCI]", b"", pdfs["heat-1"])


def test_the_observed_line_scores_the_data_with_zeros_in_its_gaps(out):
    psnr = -10 * np.log10(np.mean((CUBE * ~stored(out, "observed")) ** 2))
    assert f"Observed & {psnr:.2f} & " in (out / "paper/tables/main.tex").read_text("utf-8")


def test_the_settings_and_the_references_are_those_that_were_used(out):
    settings = (out / "paper/tables/method.settings.tex").read_text("utf-8")
    settings = settings.replace("~", " ")
    assert "unset" not in settings and "holdout" not in settings
    assert r"penalty = lp; \ensuremath{\gamma} = 0.5" in settings and "a = 0 / 0.1; b = 0 / 0.2 / 0.4" in settings
    keys = re.findall(r"^@\w+\{([^,]*),", (out / "paper/references.bib").read_text("utf-8"), re.MULTILINE)
    assert [key for key in keys if not key.startswith("data-")] == ["tnn", "ir-ttnn", "tubal", "ssim"]
    assert len(keys) == 6


def test_each_of_our_methods_is_cited_by_its_own_reference(out):
    run = stored_plan(out).cells[0].run
    for name in NAMES:
        bibliography = Bibliography()
        bibliography.method(run.model_copy(update={"method": name}))
        reference = built_in(name).reference.lower()
        for entry in [] if reference.startswith("this project's own") else str(bibliography).split("@")[1:]:
            fields = dict(re.findall(r"(\w+) = \{(.*)\},", entry))
            surnames = [author.split()[-1] for author in fields["author"].lower().split(" and ")]
            assert reference.startswith(f"{', '.join(surnames[:-1])} and {surnames[-1]}, "), name
            assert re.sub("[{}]", "", fields["title"]).lower() in reference and fields["year"] in reference, name


def test_every_kind_of_figure_that_a_spec_takes_is_drawn():
    assert KINDS.keys() == FIGURE_KEYS.keys()


def test_the_visual_comparison_shows_the_chosen_bands_and_zoom(out):
    figure = drawn(out, kind="visual", only={"block": "", "dataset": "cube"}, bands=(5, 3, 0), zoom=(0.25, 0.75, 0.3))
    truth, observed, result, _ = (axis.images[0].get_array() for axis in figure.axes)
    low, high = np.percentile(CUBE[..., [5, 3, 0]], [0.2, 99.8], axis=(0, 1))  # each band's own scale, for all methods
    for picture, cube in ((truth, CUBE), (result, stored(out, "recovered"))):
        assert np.array_equal(picture, np.rint(255 * ((cube[..., [5, 3, 0]] - low) / (high - low)).clip(0, 1)))
    seen = stored(out, "observed")[..., [5, 3, 0]]
    assert np.array_equal(observed, np.where(seen.any(axis=2, keepdims=True), truth * seen, GAP))
    assert np.array_equal(figure.axes[2].child_axes[0].images[0].get_array(), result[2:8, 15:21])
    psnr = json.loads(next(out.glob("runs/cube-tnn-*/result.json")).read_text())["metrics"]["psnr"]
    assert {f"{psnr:.2f} dB", r"$\ell_p$"} <= {text.get_text() for text in figure.texts}


def test_error_maps_share_one_scale(out):
    figure = drawn(out, kind="errors", only={"dataset": "cube", "block": ""}, frame=1)
    *maps, bar = figure.axes
    scale = bar._colorbar.mappable
    for axis, method in zip(maps, ("tnn", "ir-ttnn"), strict=True):
        errors = np.abs(stored(out, "recovered", method) - CUBE)[..., 1]
        assert np.array_equal(axis.images[0].get_array(), scale.to_rgba(errors, bytes=True)[..., :3])


def test_bands_and_spectra_are_those_of_the_runs_and_a_method_keeps_its_look(out):
    estimate, only = stored(out, "recovered", "ir-ttnn"), {"dataset": "cube", "block": ""}
    by_band = drawn(out, kind="bands", only=only).axes[0].lines[1]
    assert by_band.get_ydata() == pytest.approx(-10 * np.log10(((estimate - CUBE) ** 2).mean(axis=(0, 1))), abs=1e-3)
    ours, truth, _ = drawn(out, kind="spectrum", only=only | {"method": "ℓₚ"}, pixel=(3, 22)).axes[0].lines
    assert np.array_equal(ours.get_ydata(), estimate[3, 22]) and np.array_equal(truth.get_ydata(), CUBE[3, 22])
    assert (ours.get_color(), ours.get_marker()) == (by_band.get_color(), by_band.get_marker())


def test_the_heat_map_has_each_run_in_its_place(out):
    mesh = drawn(out, kind="heat", across="b", down="a", metrics="rel_error").axes[0].collections[0]
    gaps = CUBE[~stored(out, "observed")]
    expected = [[np.linalg.norm(gaps - 0.3 - a - b) / np.linalg.norm(CUBE) for b in (0, 0.2, 0.4)] for a in (0, 0.1)]
    assert np.allclose(mesh.get_array(), expected)


def test_the_psnr_is_drawn_by_step_and_by_time_and_the_objective_by_step(out):
    axes = drawn(out, kind="convergence", only={"block": "grid"}).axes
    labels = [(axis.get_ylabel(), axis.get_xlabel()) for axis in axes]
    assert labels == [("PSNR (dB)", "step"), ("PSNR (dB)", "time (s)"), ("objective", "step")]
    assert axes[2].lines[0].get_ydata().tolist() == [1, 0.5]


def test_two_methods_share_no_axis_for_what_each_means_by_a_change(out):
    axes = drawn(out, kind="convergence", only={"block": "", "dataset": "cube"}, columns=("change",)).axes
    assert [len(axis.lines) for axis in axes] == [1, 1]


def test_what_is_not_kept_or_not_there_is_named(out, tmp_path):
    copy, notes, only = shutil.copytree(out, tmp_path / "copy"), [], {"dataset": "cube", "block": ""}
    assert drawn(copy, notes, kind="visual", only=only, frame=6) is None
    for name in ("recovered.npy", "frames.csv"):
        for path in copy.glob(f"runs/*/{name}"):
            path.unlink()
    assert [drawn(copy, notes, kind=kind, only=only) for kind in ("errors", "bands")] == [None, None]
    assert "middle band" in " ".join(t.get_text() for t in drawn(copy, notes, kind="visual", only=only, frame=1).texts)
    expected = ("bands 0 to 5", "`keep: arrays`", "`keep: history`", "cannot be shown")
    assert all(words in note for words, note in zip(expected, notes, strict=True))


def test_moved_elsewhere_with_the_data_it_gives_the_same_tables(out, tmp_path):
    moved = shutil.copytree(out / "paper/reproduce", tmp_path / "some where")
    assert not any(str(out.parent).encode() in path.read_bytes() for path in moved.rglob("*") if path.is_file())
    shutil.copytree(out.parent / "data", moved / "data")
    (tmp_path / "tubal").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m tubalcli "$@"')
    (tmp_path / "tubal").chmod(0o755)
    options = {"env": os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}, "capture_output": True, "text": True}
    done = subprocess.run(["sh", moved / "run.sh"], **options)
    assert done.returncode == 0, done.stderr
    assert finished(moved / "results").keys() == finished(out).keys()
    for table in out.glob("paper/tables/*"):
        assert (moved / "results/paper/tables" / table.name).read_bytes() == table.read_bytes()
    np.save(moved / "data/cubes/cube.npy", CUBE / 2)
    done = subprocess.run(["sh", moved / "run.sh"], **options)
    assert done.returncode and "cube.npy: FAILED" in done.stdout


def test_a_plan_written_as_a_spec_has_the_same_cells(tubal):
    Path("data").mkdir()
    np.save("data/turn.npy", np.eye(3)[::-1])
    np.save("data/x.npy", np.where(CUBE > 0.7, np.nan, CUBE)[..., :3])
    Path("spec.yaml").write_text(r"""
        blocks:
          - dataset: {synthetic: 8x8x3, rank: [1, 2], latex: '$r$'}
            noise: [none, "gaussian:0.1+stripes:0.2"]
            seed: [3, 1]
            method: [{name: ptnn, p: {tune: [0, 0.5]}}, {name: log-norm, delta: "true"}, {name: snn, alpha: "1,1,2"}]
          - {label: {latex: '$b$'}, dataset: data/x.npy, method: {name: tnn, transform: [dct, data/turn.npy]}}
          - {dataset: {path: data/x.npy, label: again}, sampling_rate: 0.9, method: auto, conventions: {peak: max}}
    """)
    plan = plan_spec(Path("spec.yaml"))
    Path("written.yaml").write_text(spec_text(plan), encoding="utf-8")
    cells = [(each.block, each.dataset, each.label, each.run.hash) for each in plan.cells]
    assert [
        (c.block, c.dataset, c.label, c.run.hash) for c in plan_spec(Path("written.yaml"), Path("data")).cells
    ] == cells


def test_other_report_keys_repeat_no_run_and_edits_are_never_lost(out, tubal):
    shutil.copytree(out, "copy")
    Path("other.yaml").write_text("report: {figures: [], tables: [{name: main, metrics: ssim}]}")
    again = ("report", "copy", "--paper", "--spec", "other.yaml")
    for name in ("tables/main.tex", "tables/grid.tex", "notes.txt"):
        Path("copy/paper", name).write_text("mine")
    assert tubal(*again).refused("main.tex has been edited", "--force")
    assert Path("copy/paper/tables/main.tex").read_text() == "mine"
    assert tubal(*again, "--force").status == 0
    assert "SSIM" in Path("copy/paper/tables/main.tex").read_text("utf-8")
    assert [Path("copy/paper", name).read_text() for name in ("tables/grid.tex", "notes.txt")] == ["mine"] * 2
    assert not list(Path("copy/paper/figures").iterdir()) and finished("copy") == finished(out)


@pytest.mark.parametrize("release", ["b241f2e", "7f695ea"])
def test_a_released_folder_gives_a_paper(tubal, release):
    shutil.copytree(ROOT / "tests/released" / release / "sweep", "old")
    before, outcome = finished("old"), tubal("report", "old", "--paper")
    assert outcome.status == 0 and "earlier revision of auto" in outcome.err
    assert "Observed & " in Path("old/paper/tables/table-1.tex").read_text("utf-8")
    assert {"visual-1", "errors-1", "convergence-1"} <= {path.stem for path in Path("old/paper/figures").iterdir()}
    assert "3 runs" in tubal("sweep", "old/paper/reproduce/spec.yaml", "--dry-run").out
    assert finished("old") == before
    assert "Overfull" not in compiled("old/paper")


def test_letters_that_no_font_has_are_named(tubal):
    Path("spec.yaml").write_text("dataset: synthetic:8x8x3:1\nmethod: {name: tnn, label: 猫 λ}", encoding="utf-8")
    warned = tubal("sweep", "spec.yaml", "--out", "out", "--quiet").err
    assert "pdfLaTeX lacks 猫, and" in warned and "fonts lack 猫, so" in warned


def test_the_page_sorts_its_columns_and_copies_the_papers_latex(out, tmp_path):
    script = """<script>
        const table = document.querySelector("table"), seen = [];
        Object.defineProperty(navigator, "clipboard", {value: {writeText: async text => seen.push(text)}});
        for (const _ of [0, 1, 2]) {
          table.querySelectorAll("thead button")[1].click();
          seen.push([...table.tBodies[0].rows].map(row => Number(row.cells[1].textContent)));
        }
        document.querySelector(".copy").click();
        document.title = encodeURIComponent(JSON.stringify(seen));
    </script>"""
    (tmp_path / "a.html").write_text((out / "report.html").read_text("utf-8") + script, encoding="utf-8")
    title = re.search("<title>(.*)</title>", in_a_browser(tmp_path / "a.html", tmp_path / "profile"))[1]
    falling, rising, as_it_was, copied = json.loads(unquote(title))
    assert falling == sorted(as_it_was, reverse=True) != rising == sorted(as_it_was)
    assert copied == (out / "paper/tables/main.tex").read_text("utf-8")
