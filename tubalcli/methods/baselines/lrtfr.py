"""LRTFR: X = C ×₁ U₁ ×₂ U₂ …, where row i of a factor is a small network's output for the index i:

    U[i] = W₃·sin(ω·(W₂·sin(ω·(w₁·i + b₁)) + b₂)) + b₃

Adam minimises ‖P_Ω(X − M)‖ + (decay/2)·‖all parameters‖². The gradients are those of the chain rule, written out.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np
from pydantic import Field

from tubalcli.algebra.layout import mode_product, unfold
from tubalcli.base.arrays import TINY, Array, norm
from tubalcli.base.threads import spread
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Parameters, Seed
from tubalcli.validation.held_out import Validation

_UPDATES = 20  # the number of Adam updates in one step
_MEAN_RATE = 0.1  # Adam's 1 − β1
_SQUARE_RATE = 0.001  # Adam's 1 − β2
_ADAM_EPSILON = 1e-8
# The first weight decay, as a fraction of ‖M‖ on Ω. The authors' decay of 3 is about this on their picture.
_DECAY = 0.01
_MISFIT = 0.4  # the decay is adjusted until the training error is this fraction of the held-out error
_STEERING = 0.05  # each step multiplies the decay by (target training error / actual training error) to this power
_DECAY_FACTORS = (0.97, 1.1)  # the least and the greatest factor on the decay in one step
_WIDTHS = (64, 512)  # the least and the greatest default width of the hidden layers
_PATIENCE = 0.25  # training stops if the held-out error has not fallen within this last fraction of the steps
_LEAST_PATIENCE = 20  # the fewest steps to wait for a lower held-out error, since early steps can cross a plateau
_LAST_STEPS = 3  # the number of final steps, which also fit the held-out entries


class Lrtfr(Parameters):
    tol: float = Field(1e-2, ge=0, lt=1, description="stop when the held-out error falls by less than this share")
    omega: float = Field(2.0, gt=0, description="ω, the sines' frequency")
    decay: float | None = Field(
        None, ge=0, description="the weight of the parameters' squares; by default it is adjusted on held-out entries"
    )
    rate: float = Field(1e-4, gt=0, description="Adam's learning rate")
    width: int | None = Field(
        None, ge=1, description="the width of the hidden layers; by default the length of axis 1, kept within 64 to 512"
    )
    seed: Seed = 0


class Adam:
    def __init__(self, parameters: list[Array]) -> None:
        self._parameters, self._count = parameters, 0
        self._means, self._squares = ([np.zeros_like(each) for each in parameters] for _ in range(2))

    @np.errstate(over="ignore")  # too high a learning rate overflows; the driver then reports divergence
    def update(self, gradients: list[Array], rate: float, decay: float) -> None:
        """Takes one Adam step on the parameters, in place. Overwrites `gradients`."""
        self._count += 1
        mean_bias, square_bias = (1 - (1 - each) ** self._count for each in (_MEAN_RATE, _SQUARE_RATE))
        for parameter, g, mean, square in zip(self._parameters, gradients, self._means, self._squares, strict=True):
            g += decay * parameter
            mean *= 1 - _MEAN_RATE
            mean += g
            square *= 1 - _SQUARE_RATE
            square += np.square(g, out=g)
            np.sqrt(square, out=g)
            g += _ADAM_EPSILON
            np.divide(mean, g, out=g)
            g *= rate * _MEAN_RATE / mean_bias * (square_bias / _SQUARE_RATE) ** 0.5
            parameter -= g


class SineNetwork:
    def __init__(
        self, length: int, width: int, rank: int, omega: float, rng: np.random.Generator, dtype: type[np.floating]
    ) -> None:
        self._index, self._omega = np.arange(1, length + 1, dtype=dtype), omega
        root = width**-0.5
        bounds, shapes = (
            (1, 1, 1 / width, root, root, root),
            [(width,), (width,), (width, width), (width,), (width, rank), (rank,)],
        )
        self.parameters = [rng.uniform(-a, a, shape).astype(dtype) for a, shape in zip(bounds, shapes, strict=True)]

    def factor(self) -> Array:
        w1, b1, w2, b2, w3, b3 = self.parameters
        self._first_phase = self._omega * (np.outer(self._index, w1) + b1)
        self._first = np.sin(self._first_phase)
        self._second_phase = self._omega * (self._first @ w2 + b2)
        self._second = np.sin(self._second_phase)
        return self._second @ w3 + b3

    def gradients(self, of_factor: Array) -> list[Array]:
        """Returns the parameters' gradients, given the gradient with respect to the last result of `factor()`."""
        _, _, w2, _, w3, _ = self.parameters
        second = (of_factor @ w3.T) * (self._omega * np.cos(self._second_phase))
        first = (second @ w2.T) * (self._omega * np.cos(self._first_phase))
        return [
            *(self._index @ first, first.sum(axis=0)),
            *(self._first.T @ second, second.sum(axis=0)),
            *(self._second.T @ of_factor, of_factor.sum(axis=0)),
        ]


def tucker_stages(core: Array, factors: list[Array]) -> list[Array]:
    """Returns the core, and the product after each factor is applied, last mode first. The final product is X."""
    stages = [core]
    for mode in reversed(range(core.ndim)):
        stages.append(mode_product(stages[-1], factors[mode], mode))
    return stages


def tucker_gradients(stages: list[Array], factors: list[Array], gradient: Array) -> tuple[Array, list[Array]]:
    """Returns the gradients with respect to the core and to each factor, given the gradient with respect to X."""
    of_factors = []
    for mode, stage in enumerate(reversed(stages[:-1])):
        of_factors.append(unfold(gradient, mode) @ unfold(stage, mode).T)
        gradient = mode_product(gradient, factors[mode].T, mode)
    return gradient, of_factors


class _Model:
    def __init__(self, problem: Problem, p: Lrtfr) -> None:
        shape, rng = problem.shape, np.random.default_rng(p.seed)
        self._dtype, self._rate, self._sign = p.dtype(problem), p.rate, float(np.copysign(1, problem.mean))
        self._width = width = p.width or int(np.clip((*shape, 1)[1], *_WIDTHS))
        ranks = [min(-(-n // 2) if axis < 2 else n, prod(shape) // n, width) for axis, n in enumerate(shape)]
        self._networks = [
            SineNetwork(n, width, r, p.omega, rng, self._dtype) for n, r in zip(shape, ranks, strict=True)
        ]
        self._core = rng.uniform(-1, 1, ranks).astype(self._dtype) / ranks[0] ** 0.5
        self.decay = _DECAY * norm(problem.values) if p.decay is None else p.decay
        self._adams = [Adam(network.parameters) for network in self._networks]
        self._core_adam = Adam([self._core])
        self._factors = [network.factor() for network in self._networks]
        self.x = problem.filled(problem.mean, self._dtype)

    def _learn(self, job: tuple[int, Array]) -> Array:
        k, gradient = job
        self._adams[k].update(self._networks[k].gradients(gradient), self._rate, self.decay)
        return self._networks[k].factor()

    def steps(self, problem: Problem) -> Iterator[Step]:
        data, mask = self._sign * problem.filled(dtype=self._dtype), problem.observed.astype(self._dtype)
        while True:
            for _ in range(_UPDATES):
                stages = tucker_stages(self._core, self._factors)
                residual = stages[-1] * mask - data
                misfit = norm(residual)
                of_core, of_factors = tucker_gradients(stages, self._factors, residual / max(misfit, TINY))
                self._core_adam.update([of_core], self._rate, self.decay)
                self._factors = spread(self._learn, list(enumerate(of_factors)))
            before, self.x = self.x, self._sign * stages[-1]
            record = {"change": norm(self.x - before) / problem.unit, "residual": misfit / problem.unit}
            yield Step(partial(np.asarray, self.x), False, record, details={"decay": self.decay, "width": self._width})


def iterate(problem: Problem, p: Lrtfr) -> Iterator[Step]:
    model, check, errors = _Model(problem, p), Validation.of_entries(problem, seed=p.seed), list[float]()
    for step in model.steps(check.train):
        yield step
        errors.append(check.rms(model.x))
        if p.decay is None:
            misfit = step.record["residual"] * check.train.deviation
            model.decay *= float(np.clip((_MISFIT * errors[-1] / max(misfit, TINY)) ** _STEERING, *_DECAY_FACTORS))
        lately = max(round(_PATIENCE * len(errors)), _LEAST_PATIENCE)
        if len(errors) > lately and min(errors[-lately:]) > (1 - p.tol) * min(errors[:-lately]):
            break
    for number, step in enumerate(model.steps(problem), 1):
        yield replace(step, converged=number == _LAST_STEPS)


METHOD = Method(
    name="lrtfr",
    title="low-rank tensor function representation",
    model="fit a Tucker model to M on Ω, whose factors' rows come from small sine networks of their index",
    reference=(
        "Luo, Zhao, Li, Ng and Meng, Low-rank tensor function representation for multi-dimensional data recovery, "
        "IEEE Trans. Pattern Analysis and Machine Intelligence, 2024"
    ),
    departures=(
        "The authors take 3001 updates with a weight decay of 3, which suits the size of their picture but shrinks "
        "smaller data to zero. This implementation adjusts the decay so that the training error is 0.4 of the error "
        "on held-out entries, and continues for as long as the held-out error falls.",
        "One step consists of 20 updates. The observed entries keep their values in the result, and zeros are not "
        "treated as missing.",
    ),
    parameters=Lrtfr,
    iterate=iterate,
    revision=2,
    fills_slabs=True,
    needs_centring=True,
    copies=40,
    cost=40,
)
