"""A GPU must give NumPy's results. Where there is none, PyTorch's CPU stands in for it."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse
import torch

import tubalcli
from tests.helpers import photo, planted, relative_error, smooth_data
from tubalcli.algebra.device.spectral import DeviceSpectralMap
from tubalcli.algebra.spectral import LOOSE, SpectralMap
from tubalcli.algebra.transforms import Cosine, Fourier, Transform, make_transform
from tubalcli.damage.masks import make_mask
from tubalcli.methods.names import NAMES, ours
from tubalcli.optim import L1, Denoiser, Difference, Linear, Snapshot, Spectral, Term, operators
from tubalcli.optim.regularisers import lowering

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WITH_A_PATH = [name for name in NAMES if ours(name).has_device_path and not ours(name).needs_torch]
SAME = 0.05  # dB
DEVICE = "cuda" if torch.cuda.is_available() else "torch-cpu"
on_the_device = partial(torch.tensor, device=DEVICE.removeprefix("torch-"))


def decibels_apart(truth, solve):
    on_torch, on_numpy = (relative_error(solve(device).estimate, truth) for device in (DEVICE, "cpu"))
    assert on_numpy < 0.5
    return abs(20 * np.log10(on_torch / on_numpy))


def clip(side=24, frames=6):
    """A slow pan over a photo."""
    grey = photo(side + frames).mean(axis=2) / 255
    return np.stack([grey[:side, shift : shift + side] for shift in range(frames)], axis=2)


def test_the_papers_methods_and_all_on_the_shared_solver_have_a_path():
    on_the_solver = {name for name in NAMES if ours(name).takes_operators} - {"nonlocal"}  # its kernels are the host's
    on_the_solver |= {"wtnn", "snn", "wstnn", "trpca", "rpca", "ctv-rpca", "tctv-rpca"}
    assert set(WITH_A_PATH) == on_the_solver | {"ir-ttnn", "tnf", "ptnn", "log-norm"}


CASES = [
    *((name, {}) for name in WITH_A_PATH),
    # Its line search magnifies rounding, and a GPU's in single precision has moved it by 0.051 dB.
    ("ir-ttnn", {"scheme": "monotone", "precision": "double" if DEVICE == "cuda" else "auto"}),
    ("tnn", {"transform": "learned"}),
    # In single precision, rounding alone moves this one by 0.1 dB on either device.
    ("ir-ttnn", {"transform": "learned", "penalty": "scad", "precision": "double"}),
    ("ir-ttnn", {"sigma": 0.02, "tube_axis": 0}),
    ("ptnn", {"lam": 100, "max_iter": 30}),
    ("tnf", {"mu1": 1e-2}),
    ("log-norm", {"delta": 1.0}),
    ("log-norm", {"delta": 5.0, "p": 0.5}),
    ("tnn", {"sigma": 0.02, "transform": "dct", "precision": "double"}),
    ("tctv", {"p": 0.5}),
    ("snn", {"robust": True}),
    ("trpca", {"cleans": True, "sigma": 0.01, "lam": 0.2}),
]


@pytest.mark.parametrize(("method", "settings"), CASES, ids=str)
def test_each_method_gives_the_same_fill(method, settings):
    truth = clip()
    observed = make_mask("entries", truth.shape, 0.6, 0)

    def solve(device):
        return tubalcli.complete(truth, observed, method, device=device, scored=True, **settings)

    assert decibels_apart(truth, solve) < SAME


@pytest.mark.parametrize("method", ["tnn", "ir-ttnn"])
@pytest.mark.parametrize("shape", [(150, 136, 3), (132, 140, 16), (9, 8, 300), (12, 10, 3, 4), (20, 30)], ids=str)
def test_so_do_large_slices_long_tubes_and_other_orders(method, shape):
    truth = smooth_data(shape) + 0.02 * np.random.default_rng(0).normal(size=shape)
    observed = make_mask("entries", shape, 0.5, 0)
    assert decibels_apart(truth, lambda device: tubalcli.complete(truth, observed, method, device=device)) < SAME


@pytest.mark.parametrize("method", ["tnn", "ir-ttnn", "tnf", "ptnn", "log-norm"])
def test_the_same_tensors_are_recovered_exactly(method):
    def recovered(device):
        problems = [planted((20, 20, 6), rank, rate) for rank, rate in ((1, 0.6), (3, 0.8), (8, 0.4))]
        fills = [tubalcli.complete(*each, method, device=device, scored=True).estimate for each in problems]
        return [relative_error(fill, truth) < 1e-3 for fill, (truth, _) in zip(fills, problems, strict=True)]

    assert recovered(DEVICE) == recovered("cpu") == [True, True, False]


def test_large_slices_of_low_rank_are_recovered_by_subspaces(monkeypatch):
    dense_steps, densely = [], DeviceSpectralMap._densely
    monkeypatch.setattr(DeviceSpectralMap, "_densely", lambda *given: dense_steps.extend(given[2]) or densely(*given))
    truth, observed = planted((160, 140, 4), 4, 0.4)
    result = tubalcli.complete(truth, observed, "ir-ttnn", device=DEVICE)
    assert relative_error(result.estimate, truth) < 1e-3
    assert len(dense_steps) < result.iterations / 5


TRANSFORMS = [
    Transform((3,)),
    *(kind(tube) for kind in (Fourier, Cosine) for tube in [(6,), (7,), (3, 4)]),
    *(make_transform(name, (6,)) for name in ("fft", "dct", "learned")),
]


@pytest.mark.parametrize("transform", TRANSFORMS, ids=lambda each: f"{type(each).__name__}{each.tube}")
@pytest.mark.parametrize("sides", [(5, 8), (8, 5)])
def test_the_spectral_map_is_the_hosts(transform, sides):
    stack = np.random.default_rng(0).normal(size=(transform.length, *sides))
    host, device = SpectralMap(transform, *sides), DeviceSpectralMap(transform, *sides)
    shrinker = lambda s, k: np.maximum(s - 1 - k[:, None] / 4, 0)  # noqa: E731  (it tells the slices apart)
    assert np.allclose(device(on_the_device(stack), shrinker).cpu(), host(stack, shrinker), atol=1e-10)
    assert np.allclose(device.values, host.values) and host.values.any()
    assert np.allclose(device.singular_values(on_the_device(stack)), host.singular_values(stack))


@pytest.mark.parametrize(("dtype", "smallest"), [(np.float32, 1e-5), (np.float64, 1e-11)])
def test_values_that_a_gram_matrix_would_lose_take_a_finer_route(dtype, smallest):
    u, _, vh = np.linalg.svd(np.random.default_rng(0).normal(size=(2, 6, 6)))
    values = np.array([np.geomspace(1, smallest, 6), np.linspace(1, 0.5, 6)])
    spectral = DeviceSpectralMap(Transform((2,)), 6, 6)
    spectral(on_the_device(((u * values[:, None]) @ vh).astype(dtype)), lowering(smallest / 2))
    assert np.allclose(spectral.values, values - smallest / 2, rtol=0.05, atol=0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_slice_of_lower_rank_than_its_basis_is_mapped_all_the_same(dtype):
    """Cholesky's QR breaks down on it, and the other slice must not suffer."""
    stack = np.zeros((2, 130, 130), dtype)
    stack[0, 0], stack[1] = 1, np.random.default_rng(0).normal(size=(130, 130)) / 100 + 0.5
    u, s, vh = np.linalg.svd(stack)
    spectral = DeviceSpectralMap(Transform((2,)), 130, 130, looseness=LOOSE)
    for _ in range(2):
        mapped = spectral(on_the_device(stack), lowering(1)).cpu()
        assert np.allclose(mapped, (u * np.maximum(s - 1, 0)[:, None]) @ vh, atol=1e-3)


def measuring(kind, shape):
    rng, size = np.random.default_rng(0), int(np.prod(shape))
    if kind == "snapshot":
        return Snapshot(rng.random(shape) < 0.5, shift=1)
    if kind == "fourier":
        return operators.Fourier((rng.random(shape) < 0.4) | (np.indices(shape)[:2].sum(axis=0) == 0))
    matrix = rng.normal(size=(size // 2, size))
    return Linear(matrix if kind == "dense" else scipy.sparse.csr_array(matrix * (abs(matrix) > 1.5)), shape)


@pytest.mark.parametrize("kind", ["dense", "sparse", "snapshot", "fourier"])
@pytest.mark.parametrize(("method", "settings"), [("tctv", {}), ("ir-ttnn", {}), ("tnn", {"sigma": 0.01})], ids=str)
def test_each_operator_gives_the_same_array(kind, method, settings):
    truth = clip(10, 3)
    operator = measuring(kind, truth.shape)

    def solve(device):
        settings_used = {"scored": True, "device": device, "max_iter": 25, **settings}
        return tubalcli.reconstruct(operator.apply(truth), operator, method, **settings_used)

    assert decibels_apart(truth, solve) < SAME


class Doubled:
    """A map of the user's own, which works on either kind of array and notes which it gets."""

    def __init__(self, tensors):
        self.tensors, self.kinds = tensors, set()

    def apply(self, x):
        self.kinds.add(type(x))
        return 2 * x

    adjoint = apply


@pytest.mark.parametrize("tensors", [False, True])
def test_a_users_functions_get_the_kind_of_array_that_they_ask_for(tensors):
    own_map, kinds, truth = Doubled(tensors), set(), clip(12, 4)

    def shrink(x, strength):
        kinds.add(type(x))
        return (x + strength * x.mean()) / (1 + strength)

    @tubalcli.model(f"own-parts-{tensors}")
    def model():
        return [
            Term(Spectral(np.log1p)),
            Term(L1(), [Difference(0), own_map], 0.01),
            Term(Denoiser(shrink, tensors), None, 0.01),
        ]

    def solve(device):
        return tubalcli.complete(
            truth, make_mask("entries", truth.shape, 0.6, 0), f"own-parts-{tensors}", device=device
        )

    assert decibels_apart(truth, solve) < SAME
    assert kinds == own_map.kinds == {torch.Tensor if tensors else np.ndarray}
