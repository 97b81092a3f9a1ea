"""Minimise TNN(X) with X = M on Ω: ADMM with X ← SVT_t(A)."""

from tubalcli.methods.declared import solving
from tubalcli.optim import Spectral, Term
from tubalcli.optim.balance import BALANCE_NOTE
from tubalcli.optim.start import WARM_NOTE
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import Workspace
from tubalcli.solver.method import Departure, Method
from tubalcli.solver.parameters import Cleaning, SpectralParameters


class Tnn(Cleaning, SpectralParameters):
    pass


def model(space: Workspace, p: SpectralParameters) -> Model:
    return Model([Term(Spectral(transform=space.transform))])


METHOD = Method(
    name="tnn",
    title="tensor nuclear norm",
    model="minimise TNN(X) with X = M on Ω",
    reference="Zhang and Aeron, Exact tensor completion using t-SVD, IEEE Trans. Signal Processing, 2017",
    departures=(
        BALANCE_NOTE,
        WARM_NOTE,
        Departure.when(
            lambda p: p["outliers"] == "replace",
            "`outliers=replace` is an addition of this implementation, for comparison with log-norm without δ.",
        ),
    ),
    parameters=Tnn,
    iterate=solving(model),
    has_device_path=True,
    takes_operators=True,
    revision=4,
)
