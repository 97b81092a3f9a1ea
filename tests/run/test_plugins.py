"""A user's own method: what it gets, what it may give back, and what its hash covers."""

import json
import shutil
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tubalcli
from tests.helpers import ROOT, finished, rows_of, smooth_data, strict_json, wait_for
from tubalcli.base.errors import MethodError
from tubalcli.methods import table
from tubalcli.methods.own import installed
from tubalcli.methods.own.declaration import DECLARED
from tubalcli.report.charts.brief import Brief
from tubalcli.report.charts.canvas import Looks
from tubalcli.report.charts.convergence import convergence
from tubalcli.report.paper.references import Bibliography
from tubalcli.report.rows import Row
from tubalcli.spec.layouts import FigureLayout, ReportOptions
from tubalcli.spec.plan import Plan
from tubalcli.sweep.progress import survey

TRUTH = 100 * smooth_data((9, 8, 3))
OBSERVED = np.random.default_rng(0).random(TRUTH.shape) < 0.6
SWEEP = ("sweep", "spec.yaml", "--out", "out", "--plugin", "mine.py", "--jobs", 1)
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")


@pytest.fixture(autouse=True)
def fresh(tubal, monkeypatch):
    monkeypatch.setattr(table, "_of_plugins", {})
    monkeypatch.setattr(sys, "path", sys.path.copy())
    np.save("a.npy", TRUTH)
    np.save("gaps.npy", np.where(OBSERVED, TRUTH, np.nan))
    yield
    DECLARED.clear()


def plugin(body, parameters="", file="mine.py", name="mine", top="", options=""):
    head = f"import numpy as np\nimport tubalcli\n{top}\n@tubalcli.method({name!r}{options})\n"
    Path(file).write_text(f"{head}def f(data, observed, {parameters}):\n{textwrap.indent(body, '    ')}\n")


def run(tubal, *options):
    return tubal("complete", "gaps.npy", "--plugin", "mine.py", "--method", "mine", "--out", "o", "--force", *options)


def test_it_gets_the_mask_that_others_get_and_never_the_truth(tubal):
    plugin("np.savez('got', data=data, observed=observed)\nprint('chatter')\nreturn np.full(data.shape, 7)")
    common = ["complete", "a.npy", "--sampling-rate", 0.4, "--seed", 3, "--json"]
    record = tubal(*common, "--plugin", "mine.py", "--method", "Mine", "--out", "mine").json
    tubal(*common, "--method", "tnn", "--out", "tnn")
    got, observed = np.load("got.npz"), np.load("tnn/observed.npy")
    assert_array_equal(got["observed"], observed)
    assert_array_equal(got["data"], np.where(observed, TRUTH, np.nan))
    assert_allclose(np.load("mine/recovered.npy"), np.where(observed, TRUTH, 7))
    assert (record["method"], record["iterations"], record["converged"], record["warnings"]) == ("mine", 1, True, [])


@pytest.mark.parametrize(
    ("parameters", "settings", "steps", "converged"),
    [
        ("", [], 600, True),
        ("", ["max_iter=5"], 5, False),
        ("", ["tol=0.01"], 5, True),
        ("max_iter=3, tol=0.5", [], 600, True),  # its own, which the runner leaves to it
    ],
)
def test_each_yield_is_a_step(tubal, parameters, settings, steps, converged):
    plugin("x = np.zeros(data.shape)\nfor k in range(600):\n    x[:] = 50 + 10 * 0.1**k\n    yield x", parameters)
    record = run(tubal, "--json", *(word for each in settings for word in ("--set", each))).json
    assert (record["iterations"], record["converged"]) == (steps, converged)
    assert len(Path("o/history.csv").read_text().splitlines()) == steps + 1


@pytest.mark.parametrize(
    ("parameters", "loop", "converged"),
    [
        ("steps=9", "for k in range(steps):\n    yield x + k", False),
        ("max_iter=9", "for k in range(max_iter):\n    yield x + k", False),
        ("max_iter=9", "for k in range(max_iter):\n    yield x + k\nreturn x + k", False),
        ("max_iter=9", "for k in range(4):\n    yield x + k", True),
        ("", "for k in range(9):\n    yield x + k, {'converged': k == 3}", True),
        ("", "return x, {'converged': False}", False),
    ],
)
def test_out_of_steps_is_not_converged(tubal, parameters, loop, converged):
    plugin(f"x = np.zeros(data.shape)\n{loop}", parameters)
    record = run(tubal, "--json").json
    assert record["converged"] == converged
    assert any("before converging" in warning for warning in record["warnings"]) != converged


def test_a_steps_figures_reach_the_history_and_the_plots(tubal):
    plugin("for k in range(3):\n    yield np.full(data.shape, k), {'objective': 8 / 2**k, 'sparsity': np.int64(k)}")
    Path("spec.yaml").write_text("dataset: a.npy\nmethod: [mine, tnn]\nreport: {examples: 0}")
    assert tubal(*SWEEP).status == 0
    history = pd.read_csv(next(Path("out").glob("runs/*-mine-*/history.csv")))
    assert (history["objective"].tolist(), history["sparsity"].tolist()) == ([8, 4, 2], [0, 1, 2])
    rows = [Row.of(each, ReportOptions()) for each in survey(Plan.load(Path("out/plan.json")).cells, Path("out"))]
    brief = Brief(rows, FigureLayout(kind="convergence"), ReportOptions(), Looks(["mine", "tnn"]), [])
    ((_, draw, remarks),) = convergence(brief)
    assert not remarks  # each has a panel under its method's name, so that tnn is not missed
    plotted = {axis.get_ylabel(): axis.lines for axis in draw().axes}
    assert [line.get_ydata().tolist() for line in plotted["objective"]] == [[8, 4, 2]]
    assert "sparsity" in plotted

    plugin("yield np.zeros(data.shape), 2.5\nyield np.ones(data.shape), 1.5")
    run(tubal)
    assert pd.read_csv("o/history.csv")["objective"].tolist() == [2.5, 1.5]
    plugin("yield np.zeros(data.shape), {'seconds': 1}")
    assert "a figure 'seconds'" in run(tubal).err


def test_a_seed_keyword_follows_the_runs(tubal):
    plugin("return np.full(data.shape, seed)", "*, seed: int = 99")
    assert run(tubal, "--seed", 4, "--json").json["parameters"]["seed"] == 4
    assert run(tubal, "--seed", 4, "--set", "seed=5", "--json").json["parameters"]["seed"] == 5
    Path("spec.yaml").write_text("dataset: gaps.npy\nmethod: mine\nseed: [1, 2]")
    assert tubal(*SWEEP).status == 0
    assert {row["label"] for row in rows_of("out")} == {"mine"}
    assert {np.load(path)[~OBSERVED][0].round(9) for path in Path("out").glob("runs/*/recovered.npy")} == {1, 2}


@pytest.mark.parametrize(("name", "spelling"), [("FCTN", "fctn"), ("T_NN", "HTNN"), ("auto", "auto")])
def test_a_plugin_goes_before_ours_under_any_name(tubal, name, spelling):
    plugin("return np.full(data.shape, 7)", name=name)
    record = tubal("complete", "gaps.npy", "--plugin", "mine.py", "--method", spelling, "--out", "o", "--json").json
    assert_allclose(np.load("o/recovered.npy")[~OBSERVED], 7)
    assert record["provenance"]["method_is_own"]


def test_auto_keeps_our_models_when_a_plugin_has_their_names(tubal):
    plugin("raise SystemError", name="kriging")
    assert tubal("complete", "gaps.npy", "--plugin", "mine.py", "--out", "o").status == 0


def test_a_plugin_with_a_papers_name_is_not_cited_as_that_paper(tubal):
    plugin("return np.full(data.shape, 7)", name="ir-ttnn")
    Path("spec.yaml").write_text("dataset: gaps.npy\nmethod: [ir-ttnn, irnn]\nkeep: none", "utf-8")
    assert tubal("sweep", "spec.yaml", "--plugin", "mine.py", "--out", "out", "--no-report").status == 0
    cells = Plan.parse(
        {k: v for k, v in strict_json(Path("out/plan.json").read_text("utf-8")).items() if k != "format"}
    ).cells
    assert [Bibliography().method(cell.run) for cell in cells] == ["", r"~\cite{irnn}"]


def test_keyword_parameters_are_typed_options(tubal):
    top = "from typing import Literal\nimport json"
    parameters = (
        "lam=1, *, rank: int = 5, fast: bool = False, kind: Literal['a', 'b'] = 'a', order: Literal[1, 2] = 1, "
        "sides: 'tuple[int, ...]' = (1,), mu: float = None, free=None, helper=np.mean"
    )
    given = "[lam, rank, fast, kind, order, sides, mu, free]"
    plugin(f"open('got', 'w').write(json.dumps({given}))\nreturn np.zeros(data.shape)", parameters, top=top)
    pairs = ["lam=0.5", "rank=1e1", "fast=true", "kind=b", "order=2", "sides=4,2", "mu=3", "free=7"]
    assert run(tubal, *(word for pair in pairs for word in ("--set", pair))).status == 0
    assert Path("got").read_text() == json.dumps([0.5, 10, True, "b", 2, [4, 2], 3.0, 7])
    assert run(tubal, "--set", "rank=2.5").refused("rank", "integer")
    assert run(tubal, "--set", "rnak=2").refused("Did you mean 'rank'")
    assert "mine" in tubal("methods", "--plugin", "mine.py").out
    assert "rank       5" in tubal("methods", "mine", "--plugin", "mine.py").out
    plugin("return data", "*, rank: int")
    assert run(tubal).refused("rank has no default")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return np.zeros((9, 8))", "mine gave 9x8, and the data is 9x8x3"),
        ("return data", f"mine gave NaN or infinity in {(~OBSERVED).sum()} entries"),
        ("return np.ma.masked_array(np.zeros(data.shape), ~observed)", "mine gave NaN"),
        ("yield data\nyield np.zeros(data.shape)", "mine gave NaN"),
        ("return np.zeros(data.shape, complex)", "complex128"),
        ("return np.zeros(data.shape), 3", "a tuple"),
        ("return", "nothing"),
        ("return\nyield", "nothing"),
        ("x = 1\nreturn x / 0", "mine raised ZeroDivisionError at line 7 of mine.py: division by zero"),
        ("raise SystemExit(0)", "mine raised SystemExit"),
    ],
)
def test_a_fault_is_named_and_leaves_no_result(tubal, body, words):
    plugin(body)
    outcome = run(tubal, "--quiet")
    assert outcome.status == 1 and words in outcome.err and outcome.err.count("\n") == 1
    assert not Path("o/result.json").exists()


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"name": "all"}, "another name"),
        ({"name": "../x"}, "letters"),
        ({"parameters": "*, label=1"}, "'label'"),
        ({"parameters": "*, x: np.ndarray = None"}, "type must be"),
        ({"top": "import absent_module"}, "ModuleNotFoundError at line 3 of mine.py"),
        ({"top": "def ("}, "SyntaxError"),
        ({"top": "tubalcli.method('mine')(lambda data, observed: data)"}, "two methods are named mine"),
        ({"top": "tubalcli.method('other')(lambda data: data)"}, "(data, observed)"),
        ({"options": ", files=['absent.m']"}, "absent.m"),
        ({"options": ", files=['../a']"}, "within"),
    ],
)
def test_a_plugin_that_cannot_be_used_is_refused(tubal, how, words):
    plugin("return data", **how)
    assert run(tubal).refused(words)


def test_a_file_without_a_method_and_a_spec_without_its_plugin_are_refused(tubal):
    assert run(tubal).refused("mine.py", "No such file")
    Path("mine.py").write_text("open('loaded', 'w')")
    Path("spec.yaml").write_text("dataset: a.npy\nmethod: mine")
    assert tubal("sweep", "spec.yaml").refused("line 2", "--plugin")
    Path("spec.yaml").write_text("dataset: a.npy\nplugin: mine.py")
    assert tubal("sweep", "spec.yaml").refused("unknown key 'plugin'")
    assert not Path("loaded").exists()
    assert run(tubal).refused("no method")


def test_a_sweep_fails_runs_alone_and_an_edit_repeats_just_the_plugins_runs(tubal):
    body = "if level < 0:\n    return data\nreturn np.full(data.shape, level * helper.FACTOR)"
    plugin(body, "*, level: float = 1", top="import helper")
    Path("helper.py").write_text("FACTOR = 1")
    Path("spec.yaml").write_text("dataset: a.npy\nmethod: [tnn, mine]\nlevel: [-1, 50]\nreport: {examples: 0}")
    assert tubal(*SWEEP).status == 1
    rows = rows_of("out")
    assert [(row["label"], row["status"]) for row in rows] == [
        ("tnn", "done"),
        ("mine (level=-1)", "failed"),
        ("mine (level=50)", "done"),
    ]
    assert rows[1]["error"].startswith("mine gave NaN")

    Path("mine.py").rename("moved.py")
    assert "2 done, 1 failed" in tubal("status", "out").out
    assert tubal("report", "out").status == 0 and rows_of("out") == rows
    assert tubal("sweep", "out/plan.json", "--out", "out").refused("--plugin")
    assert "2 done" in tubal("sweep", "spec.yaml", "--out", "out", "--plugin", "moved.py", "--dry-run").out
    Path("moved.py").rename("mine.py")

    before = finished("out")
    Path("helper.py").write_text("FACTOR = 0.5")
    assert tubal("sweep", "out/plan.json", "--plugin", "mine.py").refused("not that which this plan was made with")
    tubal(*SWEEP)
    assert before.items() < finished("out").items() and len(finished("out")) == 3
    assert float(rows_of("out")[2]["psnr"]) < float(rows[2]["psnr"])
    plugin(body + " + 0", "*, level: float = 1", top="import helper")
    assert "1 done, 0 failed, 2 pending" in tubal(*SWEEP, "--dry-run").out


def test_a_file_that_changes_during_a_sweep_gives_no_result_under_the_old_hash(tubal):
    Path("weights").write_text("1")
    plugin("open('weights', 'a').write('1')\nreturn np.zeros(data.shape)", options=", files=['weights']")
    Path("spec.yaml").write_text("dataset: a.npy\nmethod: mine\nseed: [0, 1]")
    assert "has changed since" in tubal(*SWEEP, "--no-report").err
    assert len(finished("out")) == 1


def test_two_plugins_cannot_share_a_helpers_name(tubal):
    for name in "ab":
        Path(name).mkdir()
        Path(name, "common_parts.py").write_text("")
        plugin("return data", file=f"{name}/mine.py", name=name, top="import common_parts")
    assert tubal("methods", "--plugin", "a/mine.py", "--plugin", "b/mine.py").refused("both have common_parts")


def forget_installed():
    installed._entries.cache_clear()
    installed.installed_methods.cache_clear()


def test_an_installed_package_needs_no_option_and_a_broken_one_harms_no_other(tubal, monkeypatch):
    for folder in ("site/lab_methods", "site/lab-1.dist-info"):
        Path(folder).mkdir(parents=True)
    plugin("return np.full(data.shape, 3)", file="site/lab_methods/__init__.py", name="lab")
    Path("site/lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    Path("site/lab-1.dist-info/entry_points.txt").write_text("[tubalcli.methods]\nlab = lab_methods\nx = not_there\n")
    monkeypatch.syspath_prepend(Path("site").absolute())
    forget_installed()
    try:
        listed = tubal("methods")
        assert "\nlab " in listed.out and "not_there cannot be loaded" in listed.err
        Path("spec.yaml").write_text("dataset: gaps.npy\nmethod: lab")
        assert tubal("sweep", "spec.yaml", "--out", "out", "--no-report").status == 0
    finally:
        forget_installed()
    (record,) = map(strict_json, finished("out").values())
    assert record["provenance"]["method_code"]
    assert_allclose(np.load(next(Path("out").glob("runs/*/recovered.npy")))[~OBSERVED], 3)


def test_a_declared_method_works_in_python_with_empties_cleaning_and_a_holdout():
    @tubalcli.method("flat", cleans=True)
    def flat(data, observed, *, sigma=1000.0):
        return np.full(data.shape, np.nanmean(data))

    land = np.zeros(TRUTH.shape, bool)
    land[0] = True
    result = tubalcli.complete(TRUTH, OBSERVED & ~land, "flat", keep_empty=land, holdout=0.2)
    assert_allclose(result.estimate, np.where(land, np.nan, TRUTH[OBSERVED & ~land].mean()))
    assert result.estimated["rms_missing"] == pytest.approx(TRUTH.std(), rel=0.5)


def test_a_plugin_runs_in_tiles(tubal):
    plugin("return np.full(data.shape, float(data.size))")
    np.save("gaps.npy", np.where(np.eye(40), np.nan, smooth_data((40, 40))))
    assert run(tubal, "--tile", 20, "--json").json["details"]["tiling"]["pieces"] == 4
    assert_allclose(np.diag(np.load("o/recovered.npy")), 30 * 30)


@needs_octave
@pytest.mark.parametrize("shape", [(9, 8, 3), (9, 8, 1)])
def test_the_octave_example_equals_the_same_sums_in_numpy(tubal, shape):
    from scipy.ndimage import convolve

    truth, observed = TRUTH[:, :, : shape[2]], OBSERVED[:, :, : shape[2]]
    np.save("gaps.npy", np.where(observed, truth, np.nan))
    options = ["--plugin", ROOT / "examples/rival.py", "--method", "rival", "--set", "steps=7", "--out", "o"]
    assert tubal("complete", "gaps.npy", *options).status == 0
    around, expected = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])[..., None], truth[observed].mean()
    for _ in range(7):
        sums = convolve(np.where(observed, truth, expected), around, mode="constant")
        expected = sums / convolve(np.ones(shape), around, mode="constant")
    assert_allclose(np.load("o/recovered.npy"), np.where(observed, truth, expected))


@needs_octave
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("error('no licence')", "ended with status 1: error: no licence"),
        ("x = 1;", "wrote nothing"),
        ("estimate = 1; save('{output}', 'estimate')", "with -v7"),
        ("other = 1; save('-v7', '{output}', 'other')", "estimate"),
    ],
)
def test_a_programs_fault_is_named(code, words):
    with pytest.raises(MethodError, match=words):
        tubalcli.external(["octave", "--quiet", "--norc", "--eval", code], TRUTH, OBSERVED)


def test_a_program_can_use_npy_files_and_sees_no_hidden_value():
    code = "import sys, numpy; numpy.save(sys.argv[2], numpy.nan_to_num(numpy.load(sys.argv[1]), nan=-1))"
    estimate = tubalcli.external([sys.executable, "-c", code, "{input}", "{output}"], TRUTH, OBSERVED, ".npy")
    assert_array_equal(estimate, np.where(OBSERVED, TRUTH, -1))
    with pytest.raises(MethodError, match="absent-program cannot be started"):
        tubalcli.external(["absent-program"], TRUTH, OBSERVED)


@pytest.mark.parametrize(("status", "log"), [(0, "o/external.log"), (3, "o/external.unfinished.log")])
def test_all_that_a_program_prints_is_kept(tubal, status, log):
    script = f"seq 500; echo oops >&2; cp $0 $1; exit {status}"
    command = ["sh", "-c", script, "{input}", "{output}"]
    plugin(f"return np.nan_to_num(tubalcli.external({command}, data, observed, '.npy'))")
    outcome = run(tubal)
    assert Path(log).read_text().split() == [*map(str, range(1, 501)), "oops"]
    assert (log in outcome.err) == bool(status)


def test_a_timeout_stops_the_program_too(tubal):
    plugin("return tubalcli.external(['sh', '-c', 'echo $$ > pid; exec sleep 300'], data, observed)")
    Path("spec.yaml").write_text("dataset: a.npy\nmethod: mine\ntimeout: 1.5")
    assert "timed out" in tubal(*SWEEP, "--no-report").err
    pid = int(Path("pid").read_text())
    wait_for(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE, 5)
