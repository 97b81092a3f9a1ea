from pathlib import Path

import numpy as np
import pytest

from tests.helpers import smooth_data
from tubalcli import InputError
from tubalcli.methods.names import NAMES
from tubalcli.spec.planner import plan_spec
from tubalcli.spec.subset import thinned
from tubalcli.sweep.workload import default_folder

BASE = "dataset: synthetic:8x8x3:1\n"


@pytest.fixture
def plan(tmp_path):
    def make(text, **options):
        path = tmp_path / "spec.yaml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return plan_spec(path, **options)

    return make


def hashes(plan):
    return {cell.run.hash for cell in plan.cells}


def test_penalties_and_parameters_multiply_only_the_methods_that_take_them(plan):
    made = plan(
        BASE + "mask_type: [entries, pixels]\nseed: {from: 0, to: 2}\npenalty: [lp, mcp]\n"
        "method: [tnn, IR-t-TNN, {name: ptnn, p: [-1, 0.5]}, {name: tnn, transform: dct, label: cosine}]"
    )
    labels = ["tnn", "ir-ttnn (lp)", "ir-ttnn (mcp)", "ptnn (p=-1)", "ptnn (p=0.5)", "cosine"]
    assert [cell.label for cell in made.cells] == labels * 6
    assert len(hashes(made)) == 36


def test_blocks_inherit_and_share_runs(plan):
    made = plan(
        BASE + "method: tnn\nblocks:\n- {label: a, sampling_rate: [0.3, 0.5]}\n- {label: b, sampling_rate: 0.5}"
    )
    assert (len(made.cells), len(made.distinct)) == (3, 2)


def test_different_runs_never_share_a_place_in_a_table(plan):
    for text in ("method: [{name: tnn, tol: 0.1}, tnn]", "method: tnn\nblocks: [{tol: 0.1}, {tol: 0.2}]"):
        assert len({(cell.block, cell.label) for cell in plan(BASE + text).cells}) == 2


def test_a_subset_keeps_every_nth_value(plan):
    made = plan(BASE + "method: tnn\nseed: {from: 0, to: 9}\nsampling_rate: [0.1, 0.2, 0.3]")
    kept = thinned(made, ["seed=5", "sampling_rate=2"]).cells
    assert [(cell.run.damage.sampling_rate, cell.run.seed) for cell in kept] == [(0.1, 0), (0.1, 5), (0.3, 0), (0.3, 5)]


def test_absent_datasets_can_be_left_out(plan):
    told = []
    assert len(plan("dataset: [absent.png, 'synthetic:8x8x3:1']", on_missing=told.append).cells) == len(told) == 1


def test_synthetic_grids(plan):
    made = plan("dataset: {synthetic: [8x8x3, 9x9x2], rank: {from: 1, to: 3, step: 2}}\nmethod: tnn")
    assert [cell.dataset.removeprefix("synthetic:") for cell in made.cells] == [
        "8x8x3:1",
        "8x8x3:3",
        "9x9x2:1",
        "9x9x2:3",
    ]


def test_dataset_options(plan, tmp_path):
    np.savez(tmp_path / "clip.npz", a=smooth_data((20, 30, 9)), b=smooth_data((20, 30, 9)))
    np.save(tmp_path / "mask.npy", np.eye(5, 6))
    entry = "{path: clip.npz, var: b, frames: '2:6', crop: '0:10,:12', resize: 5x6, missing: mask.npy, truth: self}"
    (cell,) = plan(f"method: tnn\ndataset: {entry}").cells
    assert (cell.shape, cell.run.damage.mask_type) == ((5, 6, 4), None)
    assert cell.run.source.load().truth.shape == (5, 6, 4)


def test_values_mean_what_the_user_meant(plan):
    made = plan(BASE + "name: 010\nmethod: tnn\ntol: 1e-3\nsampling_rate: 30%\ntimeout: 12:00:00\nseed: 010")
    run = made.cells[0].run
    assert (made.options.name, made.options.timeout) == ("010", 43200)
    assert (run.parameters["tol"], run.damage.sampling_rate, run.seed) == (1e-3, 0.3, 10)
    assert hashes(made) == hashes(plan(BASE + "seed: 1e1\nsampling_rate: .30\nmethod: {name: T-TNN, tol: 0.001}"))
    assert plan(BASE + "name: off").options.name == "off"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_any_encoding_and_line_end_give_the_same_plan(plan, encoding, line_end):
    text = BASE + "name: café – 1\nmethod:\n  - tnn\n  - snn\n"
    assert plan(text.replace("\n", line_end).encode(encoding)) == plan(text)


def test_a_code_page_that_cannot_be_told_is_refused(plan):
    with pytest.raises(InputError, match=r"line 2: .*UTF-8"):
        plan((BASE + "name: опыт").encode("cp1251"))


def test_inputs_with_one_name_are_kept_apart(plan, tmp_path):
    for seed, folder in enumerate(["a", "b [1]"]):
        (tmp_path / folder).mkdir()
        np.save(tmp_path / folder / "x.npy", smooth_data((6, 6), seed))
    made = plan("method: tnn\ndataset: ['*/x.npy', 'b [1]/x.npy']")
    assert [cell.dataset for cell in made.cells] == ["a/x.npy", "b [1]/x.npy"]
    assert len({cell.run.folder_name for cell in made.cells}) == 2


def test_the_data_folder_can_be_set(plan, tmp_path, monkeypatch):
    (tmp_path / "sets").mkdir()
    np.save(tmp_path / "sets/x.npy", smooth_data((6, 6)))
    text = "data: .\ndataset: x.npy\nmethod: tnn"
    monkeypatch.delenv("TUBAL_DATA", raising=False)
    with pytest.raises(InputError, match=r"nothing matches 'x\.npy'.*check the path$"):
        plan(text)
    by_option = plan(text, data=tmp_path / "sets")
    monkeypatch.setenv("TUBAL_DATA", str(tmp_path / "sets"))
    assert plan(text) == by_option


BOMB = "a: &a [x,x,x,x,x,x,x,x,x]\n" + "".join(
    f"{n}: &{n} [{f'*{m},' * 9}]\n" for m, n in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nseed: 2", "line 3: 'seed' is repeated from line 2"),
        ("sampling_rat: 0.3", "line 2: .*Did you mean 'sampling_rate'"),
        ("method:\n - tnn\n - name: ptnn\n   toll: 1", "line 5: .*Did you mean 'tol'"),
        ("method: ir-tnn", "line 2: .*Did you mean 'ir-ttnn'"),
        ("method: ir-ttnn\npenalty: [lp, mpc]", "line 3: .*Did you mean 'mcp'"),
        ("method: tnn\np: 0.5", "line 3: no method here takes p"),
        ("method: {name: tnn, penalty: lp}", "line 2: unknown tnn parameter 'penalty'"),
        ("method: {name: tctf, rank: 8}", "line 2: rank 8 leaves nothing"),
        ("method: {name: tnn, tube_axis: 5}", "line 2: tube_axis is 5"),
        ("sampling_rate: 30", r"line 2: .*did you mean 0\.3"),
        ("sampling_rate: 0,3", "decimal point"),
        ("sampling_rate: [0,3]", "above 0"),
        ("seed: 1.5", "line 2: .*seed"),
        ("seed: []", "line 2: seed is an empty list"),
        ("method: tnn\npublished: [{psnr: {tnm: 30}}]", "line 3: .*Did you mean 'tnn'"),
        ("published: [{sampling_rate: 0.9}]", "line 2: no run has"),
        ("keep: [array]", "Did you mean 'arrays'"),
        ("report: {success: good}", "line 2: .*rel_error < 1e-3"),
        ("conventions:\n  peek: max", "line 3: .*Did you mean 'peak'"),
        ("blocks: [{dataset: nothing/*.png}]", "line 2: nothing matches"),
        ("blocks: [{dataset: {paht: x}}]", "Did you mean 'path'"),
        ("blocks: [{name: x}]", "whole spec"),
        ("name: !!python/object/apply:os.getcwd []", "line 2: the tag"),
        (BOMB, "aliases expand"),
        ("seed: &a [*a]", "without end"),
        (
            "seed: {from: 1, to: 1000}\ntol: {from: 0, to: 0.999, step: 0.001}\nmax_iter: {from: 1, to: 1000}",
            "1,000,000,000 runs",
        ),
        ("seed: {from: 0, to: 1e30}", "the limit is"),
        ("method:\n\t- tnn", "line 3: this is not valid YAML"),
        ("---\nseed: 1", "second document"),
    ],
)
def test_faults_are_refused_with_their_line(plan, text, message):
    with pytest.raises(InputError, match=f"spec.yaml: .*{message}"):
        plan(BASE + text)


@pytest.mark.parametrize("name", ["../../up", "/abs", "..", "a/../b"])
def test_a_name_stays_inside_results(plan, name):
    folder = default_folder(plan(BASE + f"name: '{name}'"))
    assert folder.resolve().parent == Path("results").resolve()


def test_all_is_each_of_our_methods_once(tmp_path):
    (tmp_path / "spec.yaml").write_text("dataset: synthetic:16x16x3:1\nmethod: [tnn, all]")
    labels = sorted(cell.label for cell in plan_spec(tmp_path / "spec.yaml").cells)
    plain = set(NAMES) - {"hlrtf", "otlrm"}  # a spec must run without PyTorch
    assert labels == sorted(plain - {"ftnn", "rpca", "ctv-rpca"})  # these need more than three channels
    (tmp_path / "spec.yaml").write_text("dataset: synthetic:16x16x8:1\nmethod: all")
    assert sorted(cell.label for cell in plan_spec(tmp_path / "spec.yaml").cells) == sorted(plain)
