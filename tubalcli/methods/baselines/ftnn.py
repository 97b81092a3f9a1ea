"""F-TNN: minimise a weighted sum of the nuclear norms of the slices of X ×₃ W, with X = M on Ω. W is a tight frame."""

import numpy as np
from pydantic import Field

from tubalcli.algebra.framelets import Framelets
from tubalcli.algebra.layout import Layout
from tubalcli.algebra.transforms import Transform
from tubalcli.base.arrays import Shape
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.methods.declared import solving
from tubalcli.optim import Term
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.maps import BoundMap
from tubalcli.optim.regularisers import Shrinkage
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import Workspace
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Cleaning, TubeParameters


class Ftnn(Cleaning, TubeParameters):
    levels: int = Field(4, ge=1, le=8, description="the levels of the framelet transform; each adds four bands")


def unsuited(shape: Shape) -> str | None:
    is_short = Layout(shape).tube[-1] <= MOST_COLOURS
    return "its framelets need more frames or bands than a picture has" if is_short else None


class _Frame(Framelets):
    def bind(self, layout: Layout) -> BoundMap:
        slices, rows, columns = layout.stack_shape
        return BoundMap(self.apply, self.adjoint, Layout((rows, columns, slices * self.bands)))


def model(space: Workspace, p: Ftnn) -> Model:
    frame = _Frame(space.layout.tube[-1], p.levels)
    weights = np.repeat(frame.weights / frame.weights.mean(), space.layout.stack_shape[0])[:, None]
    spectral = space.new_map(frame.bind(space.layout).image, Transform((weights.size,)))
    nuclear_norms = Shrinkage(spectral, lambda t: lambda s, k: np.maximum(s - t * weights[k], 0), is_convex=True)
    return Model([Term(nuclear_norms, frame)], starts_warm=False)


METHOD = Method(
    name="ftnn",
    title="framelet tensor nuclear norm",
    model="minimise the weighted nuclear norms of the slices after a framelet transform along the tubes; X = M on Ω",
    reference=(
        "Jiang, Ng, Zhao and Huang, Framelet representation of tensor nuclear norm for third-order tensor completion, "
        "IEEE Trans. Image Processing, 2020"
    ),
    departures=(
        "As in the authors' code, a band's weight is the norm of its filter, times that of the low-pass filters "
        "before it. Equal weights would lose up to 6 dB. The authors' code also clips negative values, and this "
        "implementation does not.",
        "This implementation was not checked against any of the paper's results. The frame has cubic B-spline filters "
        "and periodic boundaries. Each colour of a video is transformed separately.",
        BALANCE_NOTE,
    ),
    parameters=Ftnn,
    iterate=solving(model),
    has_device_path=True,
    takes_operators=True,
    copies=110,
    cost=25,
    unsuited=unsuited,
)
