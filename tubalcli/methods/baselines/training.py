"""What the neural baselines share: weights that Adam fits to the observed entries, by PyTorch's gradients."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import prod
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from tubalcli.base.arrays import Shape, pending_norm
from tubalcli.base.backend.devices import torch_device
from tubalcli.base.backend.replay import Replayed
from tubalcli.base.backend.tensors import as_tensor, copied, fetched, to_host
from tubalcli.base.errors import InputError
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Step
from tubalcli.solver.parameters import MaxIter, Seed, Tolerance, TubeParameters

_UPDATES_IN_A_STEP = 50
_LONGEST_TUBE = 1024  # the most entries in a tube, since the networks have square layers of that size

Tensor = Any
Forward = Callable[[], tuple[Tensor, Sequence[Tensor]]]
"""A forward pass, which returns the estimate as a stack of slices and the differences whose ℓ1 norm is penalised."""

Updates = Annotated[int, Field(ge=1, description="the number of Adam's updates")]
Rate = Annotated[float, Field(gt=0, description="Adam's learning rate")]
Gamma = Annotated[float, Field(ge=0, description="γ, the weight of the factors' total variation")]

TRAINING_NOTE = (
    f"One step consists of {_UPDATES_IN_A_STEP} updates. The result is that of the step with the least loss, since "
    "Adam's loss has spikes, and a spike in the last update can cost 2 dB. The data are divided by their largest "
    "observed value, and zeros are not treated as missing. All axes after the second are merged into one tube."
)


class Trained(TubeParameters):
    tol: Tolerance = 0.0
    max_iter: MaxIter = 1000
    precision: Literal["single", "double"] = Field("single", description="the precision of the weights")
    updates: Updates
    rate: Rate
    gamma: Gamma
    decay: float = Field(1e-7, ge=0, description="the share of each weight that is added to its gradient")
    seed: Seed = 0

    def admit_shape(self, shape: Shape) -> None:
        if (length := self.layout(shape).stack_shape[0]) > _LONGEST_TUBE:
            raise InputError(
                f"this network takes tubes of up to {_LONGEST_TUBE} entries, and these have {length}; "
                "take fewer frames, or set tube_axis"
            )


def left_out_of_all(shape: Shape) -> str:
    """Returns why `method: all` leaves out a neural method: a spec must mean the same runs with and without PyTorch."""
    return "it needs PyTorch, so it runs only where it is named"


class Weights:
    """Makes a network's weights. NumPy draws them, so that a seed gives the same start on any device."""

    def __init__(self, problem: Problem, p: Trained) -> None:
        self.tensors: list[Tensor] = []
        self._rng, self._dtype = np.random.default_rng(p.seed), p.dtype(problem)

    def uniform(self, fan_in: int, *shape: int) -> Tensor:
        """Adds and returns weights drawn uniformly within ±1/√fan_in, as PyTorch initialises a linear layer."""
        return self._added(self._rng.uniform(-1, 1, shape) / fan_in**0.5)

    def normal(self, *shape: int) -> Tensor:
        return self._added(self._rng.standard_normal(shape))

    def _added(self, values: Any) -> Tensor:
        self.tensors.append(as_tensor(values.astype(self._dtype), torch_device()).requires_grad_())
        return self.tensors[-1]


def trained(
    problem: Problem, p: Trained, weights: Weights, forward: Forward, details: dict[str, int]
) -> Iterator[Step]:
    """Trains the weights by Adam, and yields a step after each block of updates.

    As in the authors' code, the squared misfit is divided by the number of all entries, observed or not.
    """
    import torch

    layout, device = p.layout(problem.shape), torch_device()
    sign = float(np.copysign(1, problem.mean))  # a ReLU is not symmetric, and the authors' data is positive
    observed, start = (
        layout.stack(problem.observed),
        sign * layout.stack(problem.filled(problem.mean, p.dtype(problem))),
    )
    index, values, x = (as_tensor(each, device) for each in (np.flatnonzero(observed), start[observed], start))
    adam = torch.optim.Adam(weights.tensors, p.rate, weight_decay=p.decay, fused=True, capturable=x.is_cuda)

    @partial(Replayed, device=x.device)
    @torch.enable_grad()
    def update() -> tuple[Tensor, Tensor, Tensor]:
        estimate, differences = forward()
        misfit = estimate.reshape(-1).index_select(0, index) - values
        variation = sum(each.abs().sum() for each in differences)
        loss = misfit @ misfit / prod(problem.shape) + p.gamma * variation
        adam.zero_grad()
        loss.backward()
        adam.step()
        return estimate.detach(), misfit.detach(), loss.detach()

    def on_the_host(stack: Tensor) -> Any:
        return to_host(layout.tensor(sign * stack))

    best, least = x, np.inf
    for done in range(0, p.updates, _UPDATES_IN_A_STEP):
        for _ in range(min(_UPDATES_IN_A_STEP, p.updates - done)):
            estimate, misfit, loss = update()
        before, x = x, copied(estimate).reshape(layout.stack_shape)
        change, residual, reached = fetched(pending_norm(x - before), pending_norm(misfit), loss)
        if reached < least or not np.isfinite(reached):  # the driver must see that a run has diverged
            best, least = x, reached
        record = {"change": change / problem.unit, "residual": residual / problem.unit}
        is_last = done + _UPDATES_IN_A_STEP >= p.updates or record["change"] < p.tol
        yield Step(partial(on_the_host, best), is_last, record, details=details)
