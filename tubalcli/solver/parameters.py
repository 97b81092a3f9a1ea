"""The parameters that methods share."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.transforms import TRANSFORMS, Transform, transform_from
from tubalcli.base.arrays import Shape
from tubalcli.base.orthogonal import Orthogonal, as_transform
from tubalcli.base.settings import Settings, share
from tubalcli.optim.workspace import AnyProblem
from tubalcli.solver.sigma import Sigma

OFF_IF_UNSET = "off if unset"  # marks a parameter for which None means off, and not an automatic choice

Tolerance = Annotated[
    float,
    Field(ge=0, lt=1, description="stop when a step changes less than this share of the data's deviation"),
]
FitTolerance = Annotated[
    float, Field(ge=0, lt=1, description="stop when a step changes less than this share of the misfit")
]
MaxIter = Annotated[int, Field(ge=1, description="the most steps to take")]
Interval = Annotated[
    Annotated[float, BeforeValidator(lambda value: share(value, "interval")), Field(lt=1)] | None,
    Field(description="give each filled entry bounds that hold the truth this often, such as 0.95"),
    OFF_IF_UNSET,
]
Holdout = Annotated[
    Annotated[float, BeforeValidator(lambda value: share(value, "holdout")), Field(le=0.5)] | None,
    Field(description="estimate the error, from a second solve without this share of the observed entries"),
    OFF_IF_UNSET,
]
Outliers = Annotated[
    Literal["keep", "replace"],
    Field(description="whether the observed entries that the model takes for outliers come back as they are"),
]
Seed = Annotated[int, Field(ge=0, description="seed of the method's own random choices")]

# The least tol, relative to the data's magnitude, that single precision resolves. Exact problems go on to tol/100.
_SINGLE_RESOLUTION = 1e-4


class Parameters(Settings):
    tol: Tolerance = 5e-3
    max_iter: MaxIter = 500
    precision: Literal["auto", "single", "double"] = Field(
        "auto", description="auto: single precision while it resolves what tol asks for, else double"
    )

    holdout: Holdout = None

    unused_fields: ClassVar[tuple[str, ...]] = ()  # the inherited fields that cannot be set

    def admit_shape(self, shape: Shape) -> None:
        """Refuse data to which these parameters do not fit."""

    @property
    def result_warnings(self) -> list[str]:
        return []

    @property
    def step_limit(self) -> int | None:
        return self.max_iter

    @property
    def noise_level(self) -> float:
        """The deviation of the noise that the method is asked to clean, in the data's units."""
        return getattr(self, "sigma", 0.0)

    @property
    def are_in_data_units(self) -> bool:
        """Whether any parameter is in the data's units, so that all of the data must stay in one unit."""
        return bool(self.noise_level)

    @property
    def keeps_readings(self) -> bool:
        """Whether the parameters ask for every observed entry to be returned unchanged."""
        return getattr(self, "outliers", None) == "keep" and not self.noise_level

    def layout(self, shape: Shape) -> Layout:
        """Returns the layout for a model that has no tubes. It keeps a tensor of three axes in its own order."""
        return Layout(shape, 0)

    def transform_of(self, tube: Shape) -> Transform:
        """Returns the transform along the tubes. The default is the identity, so each slice is a matrix of its own."""
        return Transform(tube)

    def dtype(self, problem: AnyProblem) -> type[np.floating]:
        """The type of the iterates."""
        if self.precision != "auto":
            return np.float32 if self.precision == "single" else np.float64
        size = np.hypot(problem.mean, problem.deviation)
        return np.float32 if self.tol * problem.deviation >= _SINGLE_RESOLUTION * size else np.float64


class TubeParameters(Parameters):
    tube_axis: int = Field(-1, description="the axis that the tubes run along, from 0; -1 is the last")

    def admit_shape(self, shape: Shape) -> None:
        self.layout(shape)

    def layout(self, shape: Shape) -> Layout:
        return Layout(shape, self.tube_axis)


class SpectralParameters(TubeParameters):
    transform: Annotated[
        str | Orthogonal,
        PlainValidator(lambda value: as_transform(value, TRANSFORMS)),
        PlainSerializer(str, return_type=str, when_used="json"),
    ] = Field(
        "fft",
        description="along the tubes: fft, dct, learned (which follows the estimate's principal components), "
        "or a .npy, .mat or .csv file with an orthogonal matrix",
    )

    def admit_shape(self, shape: Shape) -> None:
        layout = Layout(shape, self.tube_axis)
        if isinstance(self.transform, Orthogonal):
            self.transform.admit(layout.stack_shape[0])

    def transform_of(self, tube: Shape) -> Transform:
        return transform_from(self.transform, tube)


class Noisy(Parameters):
    sigma: Sigma = 0.0


class Cleaning(Noisy):
    """The parameters of a model on the shared solver that has no sparse part of its own."""

    outliers: Outliers = Field(
        "keep", description="with replace, the outliers that log-norm's detector finds become gaps"
    )


class OptionallyRobust(Noisy):
    """The parameters of a model that gets a sparse part if `robust` is set.

    Otherwise `outliers` acts as in `Cleaning`.
    """

    robust: bool = False
    outliers: Outliers | None = Field(
        None,
        description="whether outliers are replaced: by default with `robust`, which finds them in the detector's place",
    )

    @model_validator(mode="after")
    def _default_of_outliers(self) -> Self:
        self.__dict__["outliers"] = self.outliers or ("replace" if self.robust else "keep")
        return self


class Robust(Noisy):
    """The parameters of a model with a sparse part. That part also absorbs the fine detail of clean data."""

    outliers: Outliers = "replace"
    cleans: bool | None = Field(
        None,
        description="whether observed entries take the model's value; by default if an experiment adds noise, "
        "`lam` is given, the data is whole, or held-out entries show outliers",
    )
