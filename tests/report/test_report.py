import csv
import json
import shutil
import subprocess
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.forks import run_tubal
from tests.helpers import in_a_browser, markdown_in, metrics_of, photo, rows_of
from tubalcli.report.charts.grids import means, phase_sides
from tubalcli.report.rows import Row
from tubalcli.spec.layouts import ReportOptions
from tubalcli.sweep.progress import stored_plan, survey

NASTY = r"=cmd() <script>x</script> $(x) a_b 5% | ../ $\oops$ & 猫é"
SPEC = f"""
name: {json.dumps(NASTY)}
report: {{examples: 1, success: rel_error < 1e-2}}
published:
  - {{dataset: b.png, sampling_rate: 60%, psnr: {{ptnn (p=0): 12.34}}}}
blocks:
  - label: {json.dumps(NASTY)}
    dataset: [{{path: a.png, label: {json.dumps(NASTY)}}}, b.png]
    sampling_rate: [0.3, 0.6]
    seed: [0, 1]
    method: [{{name: tnn, label: {json.dumps(NASTY)}}}, {{name: ptnn, p: [0, 0.5]}}]
  - dataset: {{synthetic: 16x16x4, rank: [1, 9]}}
    sampling_rate: [0.15, 0.7]
    method: ir-ttnn
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    Image.fromarray(photo(24)).save(folder / "a.png")
    Image.fromarray(photo(48)[20:, 20:]).save(folder / "b.png")
    (folder / "spec.yaml").write_text(SPEC, encoding="utf-8")
    done = run_tubal("sweep", "spec.yaml", "--out", "out", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "out"


def summary(folder):
    return list(csv.DictReader((folder / "summary.csv").read_text(encoding="utf-8").splitlines()))


def test_the_summary_is_the_mean_and_deviation_over_seeds(out):
    def chosen(rows, key):
        return [row for row in rows if row[key] == "ptnn (p=0.5)" and row["sampling_rate"] == "0.6"]

    psnr = np.reshape([float(row["psnr"]) for row in chosen(rows_of(out), "label")], (2, 2))  # dataset, seed
    mean, _, second = chosen(summary(out), "method")
    for line, values in ((mean, psnr.mean(axis=0)), (second, psnr[1])):
        assert (float(line["psnr_mean"]), float(line["psnr_std"])) == pytest.approx((values.mean(), values.std(ddof=1)))


def test_the_best_is_bold(out):
    lines = [line for line in summary(out) if line["dataset"] == "b.png" and line["sampling_rate"] == "0.3"]
    texts = {line["method"]: f"**{float(line['psnr_mean']):.2f} ± {float(line['psnr_std']):.2f}**" for line in lines}
    best = max(lines, key=lambda line: float(line["psnr_mean"]))["method"]
    assert [name for name, text in texts.items() if text in (out / "summary.md").read_text(encoding="utf-8")] == [best]


def test_published_figures_stand_beside_ours(out):
    (line,) = [line for line in summary(out) if line["psnr_published"]]
    assert (line["dataset"], line["sampling_rate"], line["method"]) == ("b.png", "0.6", "ptnn (p=0)")
    assert "| ptnn (p=0), published | | | | | | 12.34 |" in markdown_in(out)


def test_every_kind_of_figure_is_drawn(out):
    for suffix in ("png", "pdf"):
        kinds = {path.name.split("-")[0] for path in out.glob(f"figures/*.{suffix}")}
        assert kinds == {"rate", "parameter", "time", "phase", "datasets", "convergence", "visual", "errors"}


def test_the_phase_map_follows_the_success_rule(out):
    def succeeds(options, row):
        return options.succeeds(row.values)

    rows = [Row.of(state, ReportOptions()) for state in survey(stored_plan(out).cells[-4:], out)]
    for rule, expected in (("rel_error < 1e-2", [[0, 1], [0, 0]]), ("psnr > 1", [[1, 1], [1, 1]])):
        assert means(rows, partial(succeeds, ReportOptions(success=rule)), *phase_sides(rows)).tolist() == expected


def test_phase_maps_show_the_error_and_the_time_too(out):
    rows = [Row.of(state, ReportOptions()) for state in survey(stored_plan(out).cells[-4:], out)]
    for measure in ("rel_error", "seconds"):
        expected = np.reshape([float(row[measure]) for row in rows_of(out)[-4:]], (2, 2))
        assert means(rows, lambda row, name=measure: row.values[name], *phase_sides(rows)).tolist() == expected.tolist()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Error on 16x16x4" in page and "Time on 16x16x4" in page


def test_users_text_stays_text(out):
    class Page(HTMLParser):
        tags, text = [], []

        def handle_starttag(self, tag, attributes):
            self.tags.append((tag, dict(attributes)))

        def handle_data(self, data):
            self.text.append(data)

    Page().feed((out / "report.html").read_text(encoding="utf-8"))
    assert [tag for tag, _ in Page.tags].count("script") == 1
    assert NASTY in Page.text
    assert all(attributes.get("src", "data:").startswith("data:") for _, attributes in Page.tags)
    places = {f"#{attributes['id']}" for _, attributes in Page.tags if "id" in attributes}
    assert {attributes["href"] for _, attributes in Page.tags if "href" in attributes} <= places
    assert rows_of(out)[0]["dataset"] == summary(out)[0]["method"] == f"'{NASTY}"
    table = (out / "summary.md").read_text(encoding="utf-8").split("\n\n")[3].splitlines()
    assert len({line.replace(r"\|", "").count("|") for line in table}) == 1
    assert "<script>" not in table[2]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("main", ["summary.tex", "paper.tex"])
def test_the_latex_compiles_alone_and_inside_a_paper(out, tmp_path, main):
    shutil.copy(out / "summary.tex", tmp_path)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{summary}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", main], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-800:]


def test_the_page_fills_its_comparison_in_a_browser(out, tmp_path):
    page = in_a_browser(out / "report.html", tmp_path)
    assert "<option>observed</option>" in page
    assert '<img alt="right" src="data:image/png' in page


def test_a_report_needs_only_the_folder_and_shows_what_is_missing(out, tubal, monkeypatch):
    shutil.copytree(out, "copy")
    for name in [row["run"] for row in rows_of(out) if row["label"] == "ptnn (p=0)"][:3]:
        shutil.rmtree(Path("copy/runs", name))
    assert "25 done, 0 failed, 3 pending" in tubal("status", "copy").out
    assert tubal("report", "copy").status == 0
    text = markdown_in("copy")
    assert "| pending |" in text
    assert "[1/2, pending]" in text

    monkeypatch.setattr("tubalcli.report.build.draw_figures", lambda *arguments: [])  # they are slow, and seen above
    shutil.copytree(out / "runs", "bare/runs")
    assert tubal("report", "bare").status == 0
    assert metrics_of("bare") == metrics_of(out)
    assert tubal("status", ".").refused("holds no sweep")


def test_every_table_and_score_names_its_conventions(tubal):
    Path("spec.yaml").write_text(
        "dataset: synthetic:12x12x5:2\nmethod: tnn\nconventions: {psnr: bands, peak: max}\n"
        "report: {metrics: [psnr, fsim]}"
    )
    printed = tubal("sweep", "spec.yaml", "--out", "out").out
    files = [
        Path("out", name).read_text("utf-8") for name in ("summary.md", "summary.tex", "summary.csv", "report.html")
    ]
    for text in (printed, *files):
        assert "PSNR: mean over bands or frames, peak = the maximum" in text
        assert "FSIM: mean over bands or frames" in text
    lines = dict(line.split(maxsplit=1) for line in tubal("score", "sample:coins", "sample:coins").out.splitlines())
    assert "(whole array, peak = the range)" in lines["psnr"]
    assert "(on grey)" in lines["fsim"]
