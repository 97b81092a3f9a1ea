"""IRNN: the reweighting of IR-t-TNN on each channel or frame as a matrix of its own."""

from tubalcli.methods.declared import solving
from tubalcli.methods.papers.ir_ttnn import Reweighting, model
from tubalcli.optim.admm import SCHEDULE_NOTE
from tubalcli.solver.method import Method
from tubalcli.solver.parameters import Cleaning


class Irnn(Cleaning, Reweighting):
    pass


METHOD = Method(
    name="irnn",
    title="iteratively reweighted nuclear norm, slice by slice",
    model="minimise Σψ(σ(X_k)) + ½‖P_Ω(X_k − M_k)‖² for each frontal slice k, as λ falls",
    reference=(
        "Lu, Tang, Yan and Lin, Nonconvex nonsmooth low rank minimization via iteratively reweighted nuclear "
        "norm, IEEE Trans. Image Processing, 2016"
    ),
    departures=(
        "The reweighted step runs inside ADMM, not proximal gradient, and all slices share one λ. The penalty's "
        "parameter γ is in units of the threshold, as in ir-ttnn.",
        SCHEDULE_NOTE,
    ),
    parameters=Irnn,
    iterate=solving(model),
    has_device_path=True,
    takes_operators=True,
    revision=3,
    cost=1.5,
)
