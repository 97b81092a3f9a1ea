"""The parameters that methods share."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from tubalcli.base.settings import Settings, share
from tubalcli.solver.problem import Problem

Tolerance = Annotated[
    float,
    Field(ge=0, lt=1, description="stop when a step changes less than this share of the data's deviation"),
]
FitTolerance = Annotated[
    float, Field(ge=0, lt=1, description="stop when a step changes less than this share of the misfit")
]
MaxIter = Annotated[int, Field(ge=1, description="the most steps to take")]
Sigma = Annotated[
    float,
    Field(ge=0, description="deviation of the noise in the data's units; above 0, observed entries are cleaned"),
]
Interval = Annotated[
    Annotated[float, BeforeValidator(lambda value: share(value, "interval")), Field(lt=1)] | None,
    Field(description="give each filled entry bounds that hold the truth this often, such as 0.95"),
]
Seed = Annotated[int, Field(ge=0, description="seed of the method's own random choices")]

_SINGLE_RESOLUTION = 1e-4  # of tol, relative to the data's size: exact problems go on to tol/100


class Parameters(Settings):
    tol: Tolerance = 5e-3
    max_iter: MaxIter = 500
    precision: Literal["auto", "single", "double"] = Field(
        "auto", description="auto: single precision while it resolves what tol asks for, else double"
    )

    holdout: Annotated[float, BeforeValidator(lambda value: share(value, "holdout")), Field(le=0.5)] | None = Field(
        default=None, description="estimate the error, from a second solve without this share of the observed entries"
    )

    @property
    def step_limit(self) -> int | None:
        return self.max_iter

    @property
    def noise_level(self) -> float:
        """The deviation of the noise that the method is asked to clean, in the data's units."""
        return getattr(self, "sigma", 0.0)

    def dtype(self, problem: Problem) -> type[np.floating]:
        """The type of the iterates."""
        if self.precision != "auto":
            return np.float32 if self.precision == "single" else np.float64
        size = np.hypot(problem.mean, problem.deviation)
        return np.float32 if self.tol * problem.deviation >= _SINGLE_RESOLUTION * size else np.float64


class TubeParameters(Parameters):
    tube_axis: int = Field(-1, description="the axis that the tubes run along, from 0; -1 is the last")


class SpectralParameters(TubeParameters):
    transform: Literal["fft", "dct", "learned"] = Field(
        "fft", description="the transform along the tubes; learned follows the estimate's principal components"
    )
