"""What a user can set of `auto`."""

from typing import Literal

from pydantic import Field

from tubalcli.solver.parameters import Interval, MaxIter, Sigma, SpectralParameters


class Auto(SpectralParameters):
    max_iter: MaxIter = 1000
    effort: Literal["full", "quick"] = Field(
        "full", description="quick takes fewer rounds, and keeps a model only for a large gain"
    )
    sigma: Sigma = 0.0
    outliers: Literal["keep", "replace"] = Field(
        "replace",
        description="whether observed entries that look wrong may be changed. Tables, NetCDF and GeoTIFF files "
        "start at keep, unless noise is added",
    )
    interval: Interval = None
