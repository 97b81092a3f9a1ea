"""Devices as users meet them: tensors, options, refusals, records and reports."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import tubalcli
from benchmarks import device as benchmark
from benchmarks import reference
from tests.helpers import ROOT, markdown_in, planted, relative_error, rows_of, smooth_data, strict_json
from tests.test_manual import blocks, commands
from tubalcli import InputError
from tubalcli.algebra.device.spectral import DeviceSpectralMap
from tubalcli.optim import Denoiser, Fourier, Spectral, Term
from tubalcli.spec.planner import plan_spec
from tubalcli.sweep import workload
from tubalcli.sweep.progress import survey

SMALL = "synthetic:12x12x3:1"
TRUTH, OBSERVED = planted((14, 12, 4), 1, 0.7)


@pytest.fixture
def maps_on_torch(monkeypatch):
    calls, call = [], DeviceSpectralMap.__call__
    monkeypatch.setattr(DeviceSpectralMap, "__call__", lambda *given, **named: calls.append(1) or call(*given, **named))
    return calls


@pytest.fixture
def gpus(monkeypatch):
    return lambda count: monkeypatch.setattr(torch.cuda, "device_count", lambda: count)


def spec(methods="[tnn]", more=""):
    Path("spec.yaml").write_text(f"name: s\ndataset: {SMALL}\nmethod: {methods}\nkeep: none\n{more}")
    return "spec.yaml"


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.float16, torch.bfloat16])
def test_a_tensor_comes_back_as_one_with_its_readings(dtype):
    given = torch.tensor(np.where(OBSERVED, TRUTH, np.nan), dtype=dtype, requires_grad=True)
    result = tubalcli.complete(given, method="tnn")
    assert result.filled.dtype == dtype and result.filled.device == given.device
    assert torch.equal(result.filled[OBSERVED], given[OBSERVED]) and given.isnan().sum() == (~OBSERVED).sum()
    assert relative_error(result.filled.double().numpy(), TRUTH) < 0.02
    assert type(result.estimate) is np.ndarray


def test_a_tensor_of_whole_numbers_takes_a_tensor_as_its_mask_and_the_default_method():
    picture = torch.tensor(255 * smooth_data((14, 12, 3))).to(torch.uint8)
    filled = tubalcli.complete(picture, torch.tensor(OBSERVED[:, :, 0])).filled
    assert filled.dtype == torch.float32 and (filled - picture).abs().mean() < 2


def test_measurements_that_are_a_tensor_give_one():
    operator = Fourier(torch.ones(TRUTH.shape, dtype=torch.bool))
    filled = tubalcli.reconstruct(operator.apply(torch.tensor(TRUTH)), operator, "tnn", device="torch-cpu").filled
    assert filled.dtype == torch.float64 and relative_error(filled.numpy(), TRUTH) < 1e-3


def test_a_tensor_on_a_gpu_is_solved_there(gpus):
    class OnAGpu(torch.Tensor):
        device = torch.device("cuda:1")

    gpus(1)
    with pytest.raises(InputError, match="no device cuda:1 here: PyTorch sees only cuda:0"):
        tubalcli.complete(torch.tensor(TRUTH).as_subclass(OnAGpu), OBSERVED, "tnn")


def test_the_programs_own_settings_of_pytorch_do_not_reach_the_solve_and_are_kept():
    seen, threads = [], torch.get_num_threads()
    torch.set_float32_matmul_precision("high")
    try:
        with torch.no_grad():
            note = lambda *_: seen.append((torch.get_float32_matmul_precision(), torch.get_num_threads()))  # noqa: E731
            tubalcli.complete(TRUTH, OBSERVED, "hlrtf", updates=2, threads=threads + 1, callback=note)
        assert seen == [("highest", threads + 1)]
        assert (torch.get_float32_matmul_precision(), torch.get_num_threads()) == ("high", threads)
    finally:
        torch.set_float32_matmul_precision("highest")


def test_complete_and_fill_solve_on_the_device_and_the_record_names_it(tubal, maps_on_torch):
    assert tubal("complete", SMALL, "--method", "tnn", "--json").json["device"] == "cpu" and not maps_on_torch
    record = tubal("complete", SMALL, "--method", "tnn", "--device", "Torch-CPU", "--json").json
    assert record["device"] == "torch-cpu" and record["provenance"]["versions"]["torch"] == torch.__version__
    assert len(maps_on_torch) == record["iterations"]
    np.save("gaps.npy", np.where(OBSERVED, TRUTH, np.nan))
    assert tubal("fill", "gaps.npy", "-o", "out.npy", "--method", "tnn", "--device", "torch-cpu").status == 0
    assert len(maps_on_torch) > record["iterations"] and relative_error(np.load("out.npy"), TRUTH) < 1e-3


@pytest.mark.parametrize(
    ("method", "device", "words"),
    [
        ("auto", "torch-cpu", "auto has no path for the device torch-cpu"),
        ("tctf", "cuda", "tctf has no path"),
        ("tnn", "cuda", "no device cuda here"),
        ("tnn", "gpu", "unknown device 'gpu'"),
    ],
)
def test_a_refusal_comes_before_any_run(tubal, gpus, method, device, words):
    gpus(0)
    np.save("gaps.npy", np.where(OBSERVED, TRUTH, np.nan))
    assert tubal("complete", SMALL, "--method", method, "--device", device).refused(words)
    assert tubal("fill", "gaps.npy", "-o", "out.npy", "--method", method, "--device", device).refused(words)
    assert tubal("sweep", spec(f"[ir-ttnn, {method}]"), "--device", device).refused(words)
    assert sorted(path.name for path in Path().iterdir()) == ["gaps.npy", "spec.yaml"]
    with pytest.raises(InputError, match=words):
        tubalcli.complete(TRUTH, OBSERVED, method, device=device)


def test_without_pytorch_the_refusal_names_the_extra(tubal, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert tubal("complete", SMALL, "--method", "tnn", "--device", "cuda").refused("[torch]")
    assert tubal("complete", SMALL, "--method", "otlrm").refused("otlrm needs torch", "[torch]")
    assert tubal("sweep", spec("[tnn, hlrtf]")).refused("hlrtf needs torch")
    assert tubal("submit", spec(), "--gpus", "1", "--dry-run").refused("[torch]")
    assert not Path("results").exists()


def test_nothing_imports_pytorch_unasked():
    code = (
        "import sys, numpy, tubalcli; from tubalcli.methods.names import NAMES, ours; list(map(ours, NAMES));"
        "tubalcli.complete(numpy.eye(6) + 1, numpy.eye(6, k=1) == 0, 'tnn'); assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_running_out_of_device_memory_fails_that_run_with_its_size(tubal, monkeypatch):
    def exhausted(*_, **__):
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")

    tubalcli.model("greedy")(lambda: [Term(Spectral()), Term(Denoiser(exhausted, tensors=True))])
    with pytest.raises(MemoryError, match=r"torch-cpu ran out of memory: greedy on 14x12x4 data needs \d"):
        tubalcli.complete(TRUTH, OBSERVED, "greedy", device="torch-cpu")

    plan = plan_spec(Path(spec("[tnn, tnf]")))
    first, second = workload.unfinished(survey(plan.distinct, Path("out")), plan, None)
    with monkeypatch.context() as patch:
        patch.setattr(torch.linalg, "eigh", exhausted)
        assert first.perform(1, "torch-cpu").startswith("the device torch-cpu ran out of memory: tnn on 12x12x3")
    assert second.perform(1, "torch-cpu") is None


def test_workers_take_the_visible_gpus_in_turn(tubal, gpus):
    gpus(3)
    plan = plan_spec(Path(spec(more="seed: {from: 1, to: 9}")))
    assignments = workload.unfinished(survey(plan.distinct, Path("out")), plan, None)
    assert workload.share_out(assignments, None, None, "cuda")[0] == ["cuda:0", "cuda:1", "cuda:2"]
    assert workload.share_out(assignments, 4, None, "cuda")[0] == ["cuda:0", "cuda:1", "cuda:2", "cuda:0"]
    assert workload.share_out(assignments, None, None, "cuda:1")[0] == ["cuda:1"]


@pytest.mark.parametrize(
    ("more", "options", "gres", "device"),
    [
        ("", [], None, None),
        ("", ["--gpus", "2"], "gpu:2", "cuda"),
        ("device: cuda", [], "gpu:1", "cuda"),
        ("slurm: {gpus: 4}", ["--device", "cpu"], "gpu:4", None),
        ("", ["--device", "cuda", "--directive=--gres=gpu:a100:1"], "gpu:a100:1", "cuda"),
    ],
)
def test_submit_asks_for_gpus_from_a_node_that_has_none(tubal, gpus, monkeypatch, more, options, gres, device):
    gpus(0)
    monkeypatch.setenv("PATH", "")
    lines = tubal("submit", spec(more=more), "--dry-run", *options).out.splitlines()
    assert [line for line in lines if "--gres" in line] == [f"#SBATCH --gres={gres}"] * bool(gres)
    assert [line.split()[1] for line in lines if "--device" in line] == [device] * bool(device)


def test_a_report_never_averages_times_from_different_devices(tubal):
    assert tubal("sweep", spec(more="seed: 1\ndevice: torch-cpu"), "--jobs", "1").status == 0
    assert "time (s): on torch-cpu" in markdown_in("results/s")
    assert tubal("sweep", spec("[tnn, tnf]", "seed: [1, 2]"), "--jobs", "1").status == 0
    devices = {(row["method"], row["seed"]): row["device"] for row in rows_of("results/s")}
    assert devices == {("tnn", "1"): "torch-cpu", ("tnn", "2"): "cpu", ("tnf", "1"): "cpu", ("tnf", "2"): "cpu"}

    def times():
        return pd.read_csv("results/s/summary.csv").set_index("method")["seconds_mean"].isna().to_dict()

    assert times() == {"tnn": True, "tnf": False}
    assert "mixed: the runs were timed on different devices" in markdown_in("results/s")

    for number, path in enumerate(Path("results/s").glob("runs/*/result.json")):
        record = strict_json(path.read_text())
        record["device"], record["provenance"]["device_model"] = f"cuda:{number}", "one make"
        path.write_text(json.dumps(record))
    assert tubal("report", "results/s").status == 0
    assert times() == {"tnn": False, "tnf": False}


def test_the_benchmarks_recipe_is_the_standard_one():
    *_, expected = reference.steps(TRUTH, OBSERVED)
    *_, found = benchmark.recipe(torch.tensor(TRUTH * OBSERVED), torch.tensor(OBSERVED))
    assert np.allclose(found, expected, atol=1e-8)


def test_the_manuals_examples_run(tubal):
    page = ROOT / "docs/clusters.md"
    (command, *_), (example,) = commands(page), blocks("python", [page])
    assert tubal(*command, "--resize", "40x40").status == 0
    exec(example.values[0], {})
