"""Fills the colour of a video that is read as luma, where the luma has real gaps."""

from tubalcli.base.arrays import Array
from tubalcli.base.roles import picture_roles
from tubalcli.base.stages import listening
from tubalcli.methods.names import ours
from tubalcli.problem.problem import Problem
from tubalcli.run.inputs import RunInput
from tubalcli.solver.driver import solve


def filled_chroma(inputs: RunInput, threads: int | None) -> Array | None:
    """Returns the filled chroma samples, or None if there are none to fill. An experiment damages only the luma.

    The method `smooth` is always used, since chroma is smooth, and the parameters of the luma's method may not suit the
    chroma's shape.
    """
    chroma = inputs.loaded.data.chroma
    if chroma is None:
        return None
    spoilt = chroma.spoilt_by(inputs.loaded.entries.gaps & inputs.problem.gaps)
    if not spoilt.any():
        return None
    method, problem = ours("smooth"), Problem.select(chroma.samples(), ~spoilt, picture_roles(4, colour=True))
    with listening(None):
        return solve(method, problem, method.resolve({}), threads=threads).estimate
