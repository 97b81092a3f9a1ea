"""t-CTV: minimise the mean over k of TNN(D_k·X) with X = M on Ω, D_k being the periodic difference along axis k.

The terms' pull gives X through (w·I + Σ D_kᵀD_k)⁻¹, by an FFT. The readings' weight w does not move the minimum.
It follows the local sampling rate, so that one step carries a reading as far as the next one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Annotated

import numpy as np
import scipy.fft
from pydantic import BeforeValidator, Field

from tubalcli.algebra.layout import Layout
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.planes import long_axes
from tubalcli.base.settings import numbers
from tubalcli.base.threads import thread_count
from tubalcli.problem.problem import Problem
from tubalcli.solver.convex.balance import BALANCE_NOTE, Balance, falling
from tubalcli.solver.convex.readings import Readings, readings_in
from tubalcli.solver.convex.splitting import Splitting, System, Term
from tubalcli.solver.convex.start import WARM_NOTE, warm_start
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Sigma, SpectralParameters
from tubalcli.solver.workspace import Workspace

_READINGS_WEIGHT = 8.0  # w, over the root of the local rate
_DIFFERENCE_NORM = 2.0  # ‖D_k‖: the most by which a difference enlarges the error of a start
_RATE_POWER = 0.7  # differences carry a reading to its neighbours, so few of them act as this power of their rate


class Directed(SpectralParameters):
    directions: Annotated[tuple[Annotated[int, Field(ge=0)], ...], BeforeValidator(numbers)] | None = Field(
        None, description="the axes of the differences, from 0, such as 0,1; by default all but colour"
    )

    def admit_shape(self, shape: Shape) -> None:
        super().admit_shape(shape)
        given = self.directions or ()
        if len(set(given)) < len(given) or any(axis >= len(shape) or shape[axis] < 2 for axis in given):
            usable = ",".join(str(axis) for axis, n in enumerate(shape) if n > 1)
            raise InputError(f"directions is {','.join(map(str, given))}; name some of the axes {usable}, each once")


class Tctv(Directed):
    p: float = Field(1.0, le=1, description="the shrinkage's exponent: 1 is the paper's convex model")
    sigma: Sigma = 0.0


@dataclass(frozen=True)
class _Difference:
    layout: Layout
    axis: int  # of the data

    def _shifted_less(self, stack: Array, shift: int) -> Array:
        shifted = np.roll(self.layout.unmerged(stack), shift, self.layout.place_of(self.axis)).reshape(stack.shape)
        shifted -= stack
        return shifted

    def apply(self, x: Array) -> Array:
        return self._shifted_less(x, -1)

    def adjoint(self, stack: Array) -> Array:
        return self._shifted_less(stack, 1)


def _system(space: Workspace, directions: Sequence[int], share: float) -> System:
    """For terms that each have this share."""
    layout, w = space.layout, _READINGS_WEIGHT * space.problem.local_rate**0.5
    axes, shape = sorted(map(layout.place_of, directions)), layout.unmerged(space.data).shape
    lengths = [shape[axis] for axis in axes]
    spectra = [4 * np.sin(np.pi * np.arange(n) / n) ** 2 for n in lengths]
    divisor = share * (w + reduce(np.add.outer, [*spectra[:-1], spectra[-1][: lengths[-1] // 2 + 1]]))
    inverse = np.expand_dims(1 / divisor, [axis for axis in range(len(shape)) if axis not in axes]).astype(space.dtype)

    def solve(pull: Array) -> Array:
        spectrum = scipy.fft.rfftn(layout.unmerged(pull), axes=axes, workers=thread_count())
        spectrum *= inverse
        solved: Array = scipy.fft.irfftn(spectrum, lengths, axes, overwrite_x=True, workers=thread_count())
        return solved.reshape(pull.shape)

    return System(w * share, solve)


def steps(space: Workspace, p: Directed, readings: Readings, exponent: float = 1.0) -> Iterator[Step]:
    problem, is_convex = space.problem, exponent == 1 and p.transform != "learned"
    warm = warm_start(space) if is_convex and readings.are_trusted else None
    start = warm.stack if warm else space.mean_filled()
    directions = p.directions or long_axes(problem.shape)
    terms = [
        Term(1 / len(directions), _Difference(space.layout, axis), space.transform, start, p, exponent)
        for axis in directions
    ]
    splitting = Splitting(terms, readings, start, _system(space, directions, terms[0].share))
    top = _DIFFERENCE_NORM * warm.top if warm else splitting.top(problem.mean)
    rate = problem.local_rate**_RATE_POWER
    thresholds = Balance(problem, top, p.tol, rate) if is_convex else falling(space, top, p.tol)
    return splitting.steps(thresholds, space.layout.tensor)


def iterate(problem: Problem, p: Tctv) -> Iterator[Step]:
    space = Workspace(problem, p)
    for step in steps(space, p, readings_in(space, p.sigma), p.p):
        yield replace(step, cleaned=p.sigma > 0)


REFERENCE = (
    "Wang, Peng, Qin, Wang and Meng, Guaranteed tensor recovery fused low-rankness and smoothness, "
    "IEEE Trans. Pattern Analysis and Machine Intelligence, 2023"
)
METHOD = Method(
    name="tctv",
    title="tensor correlated total variation",
    model="minimise the mean TNN of the differences of X along each axis but colour, with X = M on Ω",
    reference=REFERENCE,
    departures=(
        BALANCE_NOTE,
        WARM_NOTE,
        "The authors' code takes axes 0 and 1 by default, and they name a third for cubes and video.",
        "`p` under 1 and `sigma` are our additions. With `p`, the threshold follows the shared schedule.",
    ),
    parameters=Tctv,
    iterate=iterate,
    revision=4,
    fills_slabs=True,
    copies=26,
    cost=4,
)
