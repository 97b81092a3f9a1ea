"""What only an NVIDIA GPU runs: cuSOLVER's batches, recorded work, and tensors that lie there."""

from pathlib import Path

import numpy as np
import pytest
import torch

import tubalcli
from tests.device.test_networks import OBSERVED, TRUTH
from tests.helpers import relative_error, strict_json
from tubalcli.algebra.device import cusolver
from tubalcli.base.errors import DeviceMemoryError

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU")


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.complex64, torch.complex128])
@pytest.mark.parametrize(("most", "side"), [(300, 1), (300, 9), (9, 150), (8, 512), (8, 1024)])
def test_each_stack_of_a_sequence_gets_its_own_eigenvectors(dtype, most, side):
    eigh, generator = cusolver.RepeatedEigh(most), torch.Generator("cuda").manual_seed(0)
    for count in (most, 5, most, 2, 7):
        a = torch.randn(count, side, side, dtype=dtype, device="cuda", generator=generator)
        gram = a @ a.mH
        values, vectors = eigh(gram.clone())
        assert ((vectors * values[:, None]) @ vectors.mH - gram).norm() < 1000 * torch.finfo(dtype).eps * gram.norm()
        assert (values.diff() >= 0).all()


@pytest.mark.parametrize("method", ["hlrtf", "otlrm"])
def test_a_networks_replayed_updates_are_the_cpus(method):
    on_gpu, on_cpu = (tubalcli.complete(TRUTH, OBSERVED, method, updates=110, device=d) for d in ("cuda", "cpu"))
    assert relative_error(on_gpu.estimate, on_cpu.estimate) < 1e-3
    changes = [[row["change"] for row in each.history] for each in (on_gpu, on_cpu)]
    assert np.allclose(*changes, rtol=0.01)


def test_a_tensor_is_solved_where_it_lies_and_comes_back_there():
    given = torch.tensor(np.where(OBSERVED, TRUTH, np.nan), device="cuda")
    filled = tubalcli.complete(given, method="tnn").filled
    assert filled.device == given.device and relative_error(filled.cpu().numpy(), TRUTH) < 0.1


def test_a_sweeps_records_name_the_gpu(tubal):
    Path("spec.yaml").write_text("dataset: synthetic:40x40x4:2\nmethod: [tnn, ir-ttnn]\nsampling_rate: 0.6\n")
    assert tubal("sweep", "spec.yaml", "--device", "cuda", "--jobs", "2", "--out", "out", "--no-report").status == 0
    records = [path.read_text() for path in Path("out").glob("runs/*/result.json")]
    assert [torch.cuda.get_device_name() in record for record in records] == [True, True]
    assert all(strict_json(record)["metrics"]["psnr"] > 60 for record in records)


def test_running_out_of_memory_fails_one_solve_and_not_the_next():
    large = np.random.default_rng(0).random((300, 300, 40))
    torch.cuda.empty_cache()
    total = torch.cuda.get_device_properties().total_memory
    torch.cuda.set_per_process_memory_fraction((torch.cuda.memory_reserved() + large.nbytes) / total)
    try:
        with pytest.raises(DeviceMemoryError, match="300x300x40"):
            tubalcli.complete(large, large > 0.5, "tnn", device="cuda")
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0)
    assert tubalcli.complete(TRUTH, OBSERVED, "tnn", device="cuda").converged
