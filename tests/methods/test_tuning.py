"""Parameters that are chosen on held-out observed entries."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import finished, photo, rows_of, strict_json
from tubalcli.base.errors import MethodError
from tubalcli.methods.own.function import as_method
from tubalcli.methods.tuning import tune
from tubalcli.problem.problem import Problem


def tuned(function, data, observed, roles=(), **choices):
    method = as_method("mine", function, cleans=False, files=())
    return tune(method, Problem.select(data, observed, roles), {}, choices, 1)


def test_a_choice_is_judged_on_entries_that_it_has_not_seen():
    def memorise(data, observed, *, level=0.0, recall=True):
        assert level != 1, "a bad choice"
        return np.where(observed & recall, data, level)

    rng = np.random.default_rng(0)
    data, observed = rng.normal(5, 1, (30, 30)), rng.random((30, 30)) < 0.7
    tuning = tuned(memorise, data, observed, level=[0, 1, 5, 9])
    assert tuning.chosen == {"level": 5}
    errors = [trial["error"] for trial in tuning.trials]
    assert errors.pop(1) is None and errors == pytest.approx([5, 0.8, 4], rel=0.2)
    assert "a bad choice" in tuning.warnings[0]
    with pytest.raises(MethodError, match="every choice failed"):
        tuned(memorise, data, observed, level=[1])


def test_each_variable_counts_in_its_own_unit():
    def shifted(data, observed, *, spoil=0):
        return np.nanmean(data, axis=0) + np.array([[0, 10], [100, 0]])[spoil] + np.zeros(data.shape)

    rng = np.random.default_rng(0)
    data, observed = rng.normal(size=(400, 2)) * (1000, 1), rng.random((400, 2)) < 0.8
    assert tuned(shifted, data, observed, ("item", "variable"), spoil=[0, 1]).chosen == {"spoil": 1}


def test_a_spec_tunes_and_the_run_equals_the_one_with_the_chosen_value(tubal):
    np.save("a.npy", photo(32))
    spec = "dataset: a.npy\nreport: {examples: 0}\nmethod: [{name: ptnn, max_iter: {tune: [2, 200, 3]}}, %s]"
    Path("spec.yaml").write_text(spec % "{name: ptnn, max_iter: 200}")
    assert tubal("sweep", "spec.yaml", "--out", "out", "--jobs", 1).status == 0
    chosen, fixed = rows_of("out")
    assert (chosen["label"], json.loads(chosen["tuned"])) == ("ptnn (max_iter tuned)", {"max_iter": 200})
    assert (chosen["psnr"], chosen["parameters"]) == (fixed["psnr"], fixed["parameters"])
    assert 0 < float(chosen["tuning_seconds"]) < float(chosen["seconds"])
    record = strict_json(finished("out")[chosen["run"]])
    assert record["parameters"]["max_iter"] == 200 and len(record["tuning"]["trials"]) == 3
    Path("spec.yaml").write_text(spec % "{name: ptnn, max_iter: {tune: [2, 200]}}")
    assert "1 done, 0 failed, 1 pending" in tubal("sweep", "spec.yaml", "--out", "out", "--dry-run").out


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{name: ptnn, p: {tune: [0, 7]}}", "p is '7'"),
        ("{name: ptnn, p: {tune: []}}", "empty"),
        ("{name: ptnn, p: {tuen: [0, 0.5]}}", "{tune: [...]}"),
        ("{name: ptnn, q: {tune: [0, 0.5]}}", "unknown ptnn parameter 'q'"),
        ("{name: tnn, tube_axis: {tune: [0, 5]}}", "5"),
        ("{name: log-norm, delta: true, tol: {tune: [0.1, 0.01]}}", "uses the truth"),
    ],
)
def test_a_wrong_choice_is_refused_before_any_run(tubal, entry, words):
    Path("spec.yaml").write_text(f"dataset: synthetic:8x8x3:1\nmethod: {entry}")
    assert tubal("sweep", "spec.yaml").refused("line 2", words)
