"""F-TNN: minimise a weighted sum of the nuclear norms of the slices of X ×₃ W, with X = M on Ω. W is a tight frame."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from tubalcli.algebra.framelets import Framelets
from tubalcli.algebra.layout import Layout
from tubalcli.algebra.transforms import Transform
from tubalcli.base.arrays import Shape
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.problem.problem import Problem
from tubalcli.solver.convex.balance import BALANCE_NOTE, Balance
from tubalcli.solver.convex.readings import Readings
from tubalcli.solver.convex.splitting import Splitting, Term
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import TubeParameters
from tubalcli.solver.workspace import Workspace


class Ftnn(TubeParameters):
    levels: int = Field(4, ge=1, le=8, description="of the framelet transform; each adds four bands")


def unsuited(shape: Shape) -> str | None:
    is_short = Layout(shape).tube[-1] <= MOST_COLOURS
    return "its framelets need more frames or bands than a picture has" if is_short else None


def iterate(problem: Problem, p: Ftnn) -> Iterator[Step]:
    space = Workspace(problem, p)
    frame, start = Framelets(space.layout.tube[-1], p.levels), space.mean_filled()
    weights = np.repeat(frame.weights / frame.weights.mean(), len(start))
    term = Term(1.0, frame, Transform((weights.size,)), start, p, slice_weights=weights)
    splitting = Splitting([term], Readings(space.data, space.mask), start)
    return splitting.steps(Balance(problem, splitting.top(problem.mean), p.tol), space.layout.tensor)


METHOD = Method(
    name="ftnn",
    title="framelet tensor nuclear norm",
    model="minimise the weighted nuclear norms of the slices after a framelet transform along the tubes; X = M on Ω",
    reference=(
        "Jiang, Ng, Zhao and Huang, Framelet representation of tensor nuclear norm for third-order tensor completion, "
        "IEEE Trans. Image Processing, 2020"
    ),
    departures=(
        "As in the authors' code, a band's weight is the norm of its filter, times that of the low-pass filters before "
        "it. With equal weights it would lose up to 6 dB. That code also cuts negative values, and this does not.",
        "It was checked against none of the paper's figures. The frame has cubic B-spline filters, and wraps round. "
        "Each colour of a video is transformed by itself.",
        BALANCE_NOTE,
    ),
    parameters=Ftnn,
    iterate=iterate,
    copies=110,
    cost=25,
    unsuited=unsuited,
)
