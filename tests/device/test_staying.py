"""Without a GPU, a spy on PyTorch's calls shows what would cross between the host and the device."""

from itertools import pairwise

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import tubalcli
from tests.device.test_same_results import CASES, clip, measuring
from tubalcli.damage.masks import make_mask
from tubalcli.optim import L1, Denoiser, Difference, Spectral, Term

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TRUTH = clip(40)
TO_THE_HOST = {"numpy", "__array__", "tolist", "item", "__float__", "__int__", "__bool__", "cpu"}


class Spy(TorchFunctionMode):
    """Notes the faults and the waits of each step. Within it, a tensor that is made with no device lies on `meta`."""

    def __init__(self, whole):
        """An array of so many entries counts as whole. The singular values of all slices must be fewer."""
        super().__init__()
        self.whole = whole
        self.faults, self.waits, self.marks = [], 0, []

    def __torch_function__(self, function, types, arguments=(), options=None):
        name, result = getattr(function, "__name__", ""), function(*arguments, **(options or {}))
        if name in TO_THE_HOST and torch.is_tensor(arguments[0]):
            self.waits += 1
            if arguments[0].numel() >= self.whole:
                self.faults.append(f"{name} of a whole array")
        for given in (each for each in arguments if isinstance(each, np.ndarray) and each.ndim):
            if name != "tensor" or given.size >= self.whole:
                self.faults.append(f"{name} with a NumPy array")
        if torch.is_tensor(result) and result.device.type != "cpu":
            self.faults.append(f"{name} on {result.device}")
        return result

    def mark(self, *_):
        self.marks.append((len(self.faults), self.waits))

    def watch(self, solve):
        with torch.device("meta"), self:
            solve(device="torch-cpu", threads=1, scored=True, callback=self.mark)
        assert len(self.marks) > 3
        return self

    @property
    def faults_of_steps(self):
        """The first step sets the solve up, and the last may read its result."""
        return self.faults[self.marks[0][0] : self.marks[-2][0]]

    @property
    def waits_in_a_step(self):
        return np.median([after[1] - before[1] for before, after in pairwise(self.marks)])


def spied(method, **settings):
    observed = make_mask("entries", TRUTH.shape, 0.6, 0)
    return Spy(TRUTH.size // 2).watch(
        lambda **how: tubalcli.complete(TRUTH, observed, method, **how, **{"max_iter": 6, **settings})
    )


@pytest.mark.parametrize(
    ("method", "settings"), [*CASES, ("hlrtf", {"max_iter": 4}), ("otlrm", {"max_iter": 4})], ids=str
)
def test_no_step_moves_a_whole_array_or_makes_one_elsewhere(method, settings):
    assert spied(method, **settings).faults_of_steps == []


@pytest.mark.parametrize("kind", ["dense", "snapshot", "fourier"])
@pytest.mark.parametrize("method", ["tctv", "ir-ttnn"])
def test_nor_does_a_step_with_an_operator(kind, method):
    truth = clip(12, 4)
    operator = measuring(kind, truth.shape)
    spy = Spy(truth.size // 4).watch(
        lambda **how: tubalcli.reconstruct(operator.apply(truth), operator, method, max_iter=6, **how)
    )
    assert spy.faults_of_steps == []


@pytest.mark.parametrize("tensors", [True, False])
def test_a_declared_model_stays_unless_its_denoiser_takes_numpy(tensors):
    @tubalcli.model(f"staying-{tensors}")
    def model():
        return [
            Term(Spectral("log")),
            Term(L1(), Difference(1), 0.01),
            Term(Denoiser(lambda x, _: x, tensors), None, 0.01),
        ]

    expected = set() if tensors else {"numpy of a whole array", "tensor with a NumPy array"}
    assert set(spied(f"staying-{tensors}").faults_of_steps) == expected


@pytest.mark.parametrize(
    ("method", "most"), [("tnn", 2), ("ir-ttnn", 2), ("log-norm", 2), ("ptnn", 4), ("tnf", 4), ("tctv", 4)]
)
def test_a_step_waits_only_for_its_singular_values_and_its_residuals(method, most):
    assert 0 < spied(method).waits_in_a_step <= most
