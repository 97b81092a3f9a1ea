"""t-CTV: minimise the mean over k of TNN(D_k·X) with X = M on Ω, D_k being the periodic difference along axis k.

X ← (w·I + ΣD_kᵀD_k)⁻¹(w·A + ΣD_kᵀ(G_k − U_k)), by an FFT
G_k ← SVT_t(D_k·X + U_k);  U_k ← c·(U_k + D_k·X − G_k);  A ← as in the shared ADMM

w does not move the minimum. It is under 1 where samples are few, so that one step carries each of them further.
"""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
import scipy.fft
from pydantic import Field

from tubalcli.algebra.penalties import p_shrink
from tubalcli.algebra.svd import Shrinker
from tubalcli.base.arrays import Array, norm
from tubalcli.base.planes import long_axes
from tubalcli.base.threads import thread_count
from tubalcli.solver.admm import settle
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Sigma, SpectralParameters
from tubalcli.solver.problem import Problem
from tubalcli.solver.schedule import PATIENT, Movement, Pace, Schedule, supply_of
from tubalcli.solver.workspace import Workspace

_PACE = Pace(drift=0.06, momentum=0.3)


class Tctv(SpectralParameters):
    p: float = Field(1.0, le=1, description="the shrinkage's exponent: 1 is the paper's convex model")
    sigma: Sigma = 0.0


def iterate(problem: Problem, p: Tctv) -> Iterator[Step]:
    space = Workspace(problem, p)
    layout, axes = space.layout, long_axes(problem.shape)
    lengths = [problem.shape[axis] for axis in axes]
    spectra = [4 * np.sin(np.pi * np.arange(n) / n) ** 2 for n in lengths]
    w = supply_of(problem)
    divisor = w + reduce(np.add.outer, [*spectra[:-1], spectra[-1][: lengths[-1] // 2 + 1]])
    divisor = np.expand_dims(divisor, [a for a in range(len(problem.shape)) if a not in axes]).astype(space.dtype)

    def difference(stack: Array, axis: int, shift: int) -> Array:
        """D with a shift of -1, and Dᵀ with 1."""
        return layout.stack(np.roll(layout.tensor(stack), shift, axis)) - stack

    def shrinker(t: float) -> Shrinker:
        return lambda s, _: p_shrink(s, t, p.p)

    a, x = space.mean_filled(), space.mean_filled()
    pace = _PACE._replace(drift=_PACE.drift * w**0.5)  # a texture's low rank shows only late in few samples
    maps, schedule = [space.new_map() for _ in axes], Schedule(space, p.tol, p.sigma, pace)
    u, pull = [np.zeros_like(a) for _ in axes], np.zeros_like(a)
    while True:
        solved = scipy.fft.rfftn(layout.tensor(w * a + pull), axes=axes, workers=thread_count()) / divisor
        before, x = x, layout.stack(scipy.fft.irfftn(solved, lengths, axes, workers=thread_count()))
        space.transform.adapt(x)
        pull, slack = np.zeros_like(a), 0.0
        for axis, spectral, multiplier in zip(axes, maps, u, strict=True):
            gradient = difference(x, axis, -1)
            multiplier += gradient
            g = spectral(multiplier, shrinker(schedule.threshold))
            multiplier -= g
            multiplier *= schedule.damping
            pull += difference(g - multiplier, axis, 1)
            slack = max(slack, norm(gradient - g) * problem.rate**0.5)
        momentum = min(schedule.pace.momentum, PATIENT.momentum)  # w has done the rest, and more would overshoot
        moved = settle(a, x, before, space.data, space.mask, schedule.damping, momentum)
        weighted = Movement(moved.change * w**0.5, max(moved.residual, slack), moved.force * w**0.5)
        done = schedule.advance(weighted, maps[0])
        yield Step(partial(layout.tensor, x), done, schedule.record, cleaned=p.sigma > 0)


METHOD = Method(
    name="tctv",
    title="tensor correlated total variation",
    model="minimise the mean TNN of the differences of X along each axis but colour, with X = M on Ω",
    reference=(
        "Wang, Peng, Qin, Wang and Meng, Guaranteed tensor recovery fused low-rankness and smoothness, "
        "IEEE Trans. Pattern Analysis and Machine Intelligence, 2023"
    ),
    departures=(
        "The gaps start at the mean, and the threshold follows the shared schedule.",
        "Under 20% of samples, the data's constraint gets a smaller penalty weight than the differences'. That is "
        "the same model, and it converges where the authors' schedule freezes.",
    ),
    parameters=Tctv,
    iterate=iterate,
    revision=2,
    fills_slabs=True,
    copies=26,
    cost=4,
)
