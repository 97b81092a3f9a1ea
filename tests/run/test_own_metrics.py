"""`tubalcli.score`, `@tubalcli.metric`, and the PSNR of each step."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tubalcli
from tests.helpers import markdown_in, photo, smooth_data

PLUGIN = """
import numpy as np, tubalcli

@tubalcli.metric("Worst", higher_is_better={higher})
def worst(truth, estimate):
    estimate -= truth
    return {factor} * np.abs(estimate).max()
"""


def records():
    return {
        each["method"]: each for each in map(json.loads, map(Path.read_text, Path("out").glob("runs/*/result.json")))
    }


def test_score_gives_what_a_run_records(tubal):
    Image.fromarray(photo(24)).save("p.png")
    record = tubal("complete", "p.png", "--method", "tnn", "--psnr", "missing", "--out", "out", "--json").json
    scores = tubalcli.score(photo(24), np.load("out/recovered.npy"), np.load("out/observed.npy"), psnr="missing")
    assert scores == pytest.approx(record["metrics"])


@pytest.mark.parametrize(("estimate", "words"), [(np.ones((2, 3)), "2x2 and"), ([[1, np.nan], [1, 1]], "not a number")])
def test_score_refuses_what_it_cannot_compare(estimate, words):
    with pytest.raises(tubalcli.InputError, match=words):
        tubalcli.score(np.eye(2), estimate)


@pytest.mark.parametrize("conventions", ["{}", "{psnr: bands, peak: max}", "{psnr: missing, clip: false}"])
def test_the_last_steps_psnr_is_the_runs(tubal, conventions):
    np.save("cube.npy", np.clip(2 * smooth_data((12, 12, 5)) - 0.5, 0, 1))
    Path("spec.yaml").write_text(f"dataset: cube.npy\nmethod: tnn\nconventions: {conventions}")
    tubal("sweep", "spec.yaml", "--out", "out", "--no-report", "--jobs", 1)
    *_, last = csv.DictReader(next(Path("out").glob("runs/*/history.csv")).read_text().splitlines())
    assert float(last["psnr"]) == pytest.approx(records()["tnn"]["metrics"]["psnr"])


@pytest.mark.parametrize("keep", ["arrays", "none"])
def test_a_metric_joins_a_finished_sweep_and_follows_its_code(tubal, keep):
    np.save("x.npy", truth := smooth_data((12, 12, 5)))
    Path("spec.yaml").write_text(f"dataset: x.npy\nmethod: [tnn, smooth]\nkeep: {keep}\nreport: {{figures: []}}")
    sweep = ("sweep", "spec.yaml", "--out", "out", "--jobs", 1)
    tubal(*sweep, "--no-report")
    before, worst = records(), {}
    for factor, higher in ((1, False), (-2, True)):
        Path("mine.py").write_text(PLUGIN.format(factor=factor, higher=higher))
        assert tubal(*sweep, "--plugin", "mine.py").status == 0
        worst[factor] = {name: record["metrics"]["worst"] for name, record in records().items()}
        best = min(worst[1], key=worst[1].get)
        table = [line.split(" | ") for line in markdown_in("out").splitlines() if line.startswith("| ")]
        column = next(at for at, head in enumerate(table[0]) if head.startswith("Worst"))
        assert [line[0][2:] for line in table if "**" in line[column]] == [best]
    assert worst[-2] == pytest.approx({name: -2 * value for name, value in worst[1].items()})
    if keep == "arrays":  # then nothing is solved again
        assert worst[1]["tnn"] == np.abs(np.load(next(Path("out").glob("runs/*-tnn-*/recovered.npy"))) - truth).max()
        assert records()["tnn"]["provenance"] == before["tnn"]["provenance"]
    assert tubal("report", "out", "--paper").status == 0 and Path("out/paper/reproduce/plugins/mine.py").exists()


def test_a_metric_that_fails_costs_no_solve(tubal):
    Path("mine.py").write_text(PLUGIN.format(factor="1 / 0", higher=False))
    record = tubal("complete", "synthetic:8x8x3:1", "--method", "tnn", "--plugin", "mine.py", "--json").json
    assert record["metrics"]["worst"] is None and "ZeroDivisionError at line 7" in record["warnings"][0]


def test_a_metric_cannot_take_one_of_our_names():
    with pytest.raises(tubalcli.InputError, match="already"):
        tubalcli.metric("PSNR", higher_is_better=True)(lambda truth, estimate: 0)


def test_a_mended_metric_takes_its_warning_with_it(tubal):
    np.save("x.npy", smooth_data((12, 12, 5)))
    Path("spec.yaml").write_text("dataset: x.npy\nmethod: tnn\nkeep: arrays")
    for factor, count in (("1 / 0", 1), (1, 0)):
        Path("mine.py").write_text(PLUGIN.format(factor=factor, higher=False))
        tubal("sweep", "spec.yaml", "--out", "out", "--jobs", 1, "--no-report", "--plugin", "mine.py")
        assert len(records()["tnn"]["warnings"]) == count
