"""The parameters of `auto` that a user can set."""

from typing import Literal

from pydantic import Field

from tubalcli.solver.parameters import Interval, MaxIter, SpectralParameters
from tubalcli.solver.sigma import Sigma


class Auto(SpectralParameters):
    max_iter: MaxIter = 1000
    effort: Literal["full", "quick"] = Field(
        "full", description="quick takes fewer rounds, and keeps a model only for a large gain"
    )
    sigma: Sigma = 0.0
    outliers: Literal["keep", "replace"] = Field(
        "keep",
        description="whether observed entries that look wrong are found and replaced. Where an experiment adds "
        "noise, the default is replace",
    )
    interval: Interval = None
