"""A Gaussian prior that is smooth along some axes, with a covariance between the bands that is learned.

In the DCT along the smooth axes and the principal components of the bands, coefficient (k, ω) has
the variance S = e_k·P_k(ω)/K(ω), where K = (λ(ω) + 1e-3)^q and λ is the Laplacian's spectrum. A step is

    X ← the Wiener filter S/(S + t) applied to A;  A ← as in the shared ADMM;  t falls

and now and then the covariance, and the spectrum's own shape P, are taken from X.
"""

from collections.abc import Iterator
from functools import partial, reduce
from itertools import count
from math import log, prod
from typing import Annotated

import numpy as np
import scipy.fft
from pydantic import BeforeValidator, Field
from scipy.ndimage import distance_transform_cdt, uniform_filter

from tubalcli.algebra.differences import interpolate, laplacian_spectrum
from tubalcli.base.arrays import TINY, Array, Shape
from tubalcli.base.errors import InputError
from tubalcli.base.planes import long_axes
from tubalcli.base.settings import numbers
from tubalcli.base.threads import pieces, spread, thread_count
from tubalcli.optim.damped import settle
from tubalcli.problem.problem import Problem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Parameters
from tubalcli.solver.sigma import Sigma

MOST_BANDS = 1024  # with more bands than this, the bands are treated as independent
_FIRST = 3.0  # t at the first step, for scattered gaps
_LAST = 3e-3  # t stops falling once it is under this value
_HOLE_REACH = 1.5  # with holes, the first filter's width is the deepest hole's depth divided by this
_FALL = 0.24  # log t falls by this in a step
_FEW_BANDS = 1.6  # the value of log(bands) above which t falls more slowly
_DECAY = 1.25  # the default q when several axes are smooth
_SERIES_DECAY = 0.6  # the default q when one axis is smooth
_FLAT = 1e-3  # the eigenvalue of the Laplacian under which the spectrum is flat
_LEAST_SPREAD = 1e-3  # a floor on each band's standard deviation, as a fraction of their mean over the bands
_FIRST_CORRELATION = 0.95  # the correlation assumed between the bands before their covariance is learned
# Estimates understate weak components, which would shrink further at each step. So a component's variance gets a floor
# and is raised to a power under 1. Each _IN_DOUBT value is added to its constant, with a weight that rises from 0 to 1
# as the bands' samples become too few.
_FLOOR = 1e-4
_FLOOR_IN_DOUBT = 0.3
_POWER = 0.72
_POWER_IN_DOUBT = -0.22
_MOST_ADAPT = 0.5  # the largest default for `adapt`, the exponent of the spectrum's shape P
_ADAPT_FROM = 0.05  # the default `adapt` is twice the excess of the sampling rate over this value
_SPECTRUM_WINDOW = 13  # the side, in frequencies, of the window over which the power is averaged to give P
_SPECTRUM_FLOOR = 0.02  # a floor added to the averaged power in P, as a fraction of the mean power
_LEARN_EVERY = 3  # the number of steps between updates of the covariance and of P
_DAMPING = 0.85  # the damping of the ADMM multiplier
_NOISY_DAMPING = 0.4  # the damping of the ADMM multiplier when `sigma` is given
_MOMENTUM = 0.4
_NOISE_LEFT = 0.8  # t stops falling once the residual is this share of the noise
_LONG = 128  # an axis with at least this many entries is padded to a fast length for the DCT
_TOL_FACTOR = 4  # the factor on `tol`, since the estimate settles earlier than a spectral method's does


class Smooth(Parameters):
    axes: Annotated[tuple[Annotated[int, Field(ge=0)], ...], BeforeValidator(numbers)] | None = Field(
        default=None, description="the smooth axes, such as 2 for traffic over time; by default space, or else time"
    )
    q: float | None = Field(default=None, gt=0, le=4, description="the spectrum's decay: 1.25, or 0.6 along one axis")
    adapt: float | None = Field(
        default=None,
        ge=0,
        le=0.8,
        description="how far the spectrum follows the data; by default it grows with the sampling rate",
    )
    sigma: Sigma = 0.0


def check(shape: Shape, p: Smooth) -> None:
    if p.axes and (max(p.axes) >= len(shape) or len(set(p.axes)) < len(p.axes)):
        raise InputError(f"axes is {p.axes}, but the data has axes 0 to {len(shape) - 1}; name each at most once")


def _fast_length(n: int) -> int:
    """Returns the padded length of an axis. A large prime factor makes a long DCT several times slower."""
    return n if n < _LONG or scipy.fft.next_fast_len(n) == n else int(scipy.fft.next_fast_len(n, real=True))


class _Bands:
    """The data as bands x smooth axes, each band centred and scaled."""

    def __init__(self, problem: Problem, axes: list[int], dtype: type[np.floating]) -> None:
        self._order = [axis for axis in range(len(problem.shape)) if axis not in axes] + axes
        self._moved = tuple(problem.shape[axis] for axis in self._order)
        self.plane = tuple(map(_fast_length, self._moved[-len(axes) :]))
        self.mask, data = self._rows(problem.observed), self._rows(problem.filled())
        self._counts = self.mask.sum(axis=1, keepdims=True)
        self._mean = np.where(self._counts, data.sum(axis=1, keepdims=True) / np.maximum(self._counts, 1), problem.mean)
        data -= self._mean * self.mask
        spreads = np.sqrt(np.vecdot(data, data)[:, None] / np.maximum(self._counts, 1))
        self.size = spreads + _LEAST_SPREAD * spreads.mean() + TINY
        self.data = (data / self.size).astype(dtype)

    def _rows(self, tensor: Array) -> Array:
        """Returns the tensor with one row for each band, padded to fast lengths. The padding counts as gaps."""
        padded = np.zeros((*self._moved[: -len(self.plane)], *self.plane), tensor.dtype)
        padded[tuple(map(slice, self._moved))] = tensor.transpose(self._order)
        return padded.reshape(-1, prod(self.plane))

    def tensor(self, x: Array) -> Array:
        """Returns `x` in the data's shape and scale. Wholly missing bands are interpolated from their neighbours."""
        others = len(self._moved) - len(self.plane)
        tensor = (x * self.size + self._mean).reshape(*self._moved[:others], *self.plane)[
            tuple(map(slice, self._moved))
        ]
        seen = (self._counts > 0).reshape(*self._moved[:others], *[1] * len(self.plane))
        for axis in reversed(range(others)):
            if not seen.all():
                tensor, seen = interpolate(tensor, seen, axis), seen | seen.any(axis=axis, keepdims=True)
        return tensor.transpose(np.argsort(self._order))


class _Prior:
    def __init__(self, bands: _Bands, q: float, adapt: float) -> None:
        self._plane, self._adapt, dtype = bands.plane, adapt, bands.data.dtype
        self._k = ((reduce(np.add.outer, map(laplacian_spectrum, bands.plane)).ravel() + _FLAT) ** q).astype(dtype)
        n = len(bands.data)
        # With few samples for each band, the covariance is drawn towards the identity.
        self._doubt = 1 / (1 + (2 * bands.mask.sum() / n**2) ** 4)
        self._basis: Array | None = None
        self._variance = np.ones((n, 1), dtype) / self._k
        if n <= MOST_BANDS and self._doubt < 0.5:
            self._take_covariance(np.where(np.eye(n), 1.0, _FIRST_CORRELATION))

    def _take_covariance(self, covariance: Array) -> None:
        n, dtype = len(covariance), self._k.dtype
        values, basis = np.linalg.eigh(covariance * n / max(np.trace(covariance), TINY))
        values = (values.clip(0) + _FLOOR + _FLOOR_IN_DOUBT * self._doubt) ** (_POWER + _POWER_IN_DOUBT * self._doubt)
        self._basis, self._variance = basis.astype(dtype), (values / values.mean()).astype(dtype)[:, None] / self._k

    def _learn(self, z: Array) -> None:
        if len(z) <= MOST_BANDS:
            self._take_covariance(((z * self._k) @ z.T).astype(float))
        else:
            self._variance = np.ones_like(z) / self._k
        if not self._adapt:
            return
        power = np.square(z if self._basis is None else self._basis.T @ z) * self._k
        power = uniform_filter(power.reshape(-1, *self._plane), _SPECTRUM_WINDOW, axes=range(1, len(self._plane) + 1))
        power = power.reshape(z.shape).clip(0)
        self._variance *= (power / (power.mean(axis=1, keepdims=True) + TINY) + _SPECTRUM_FLOOR) ** self._adapt

    def filter(self, a: Array, t: float, *, learn: bool) -> Array:
        how = {"axes": range(1, len(self._plane) + 1), "norm": "ortho", "workers": thread_count()}
        z = scipy.fft.dctn(a.reshape(-1, *self._plane), **how).reshape(a.shape)

        def shrink(piece: slice) -> None:
            gain = self._variance[:, piece] / (self._variance[:, piece] + t)
            part = z[:, piece]
            part[...] = gain * part if self._basis is None else self._basis @ (gain * (self._basis.T @ part))

        spread(shrink, pieces(z.shape[1], max(256, 100_000 // len(z))))
        if learn:
            self._learn(z)
        return np.ascontiguousarray(scipy.fft.idctn(z.reshape(-1, *self._plane), overwrite_x=True, **how)).reshape(
            a.shape
        )


def _smooth_axes(problem: Problem) -> list[int]:
    return problem.main_axes or long_axes(problem.shape)[:2]


def _first_noise(problem: Problem, bands: _Bands, axes: list[int], q: float) -> float:
    """Returns the first t, which makes the filter start as wide as the widest hole."""
    seen = np.asarray(bands.mask.any(axis=0)).reshape(bands.plane)
    reach = distance_transform_cdt(~seen[tuple(slice(problem.shape[axis]) for axis in axes)]).max()
    return float(max(_FIRST, (max(reach, 0) / _HOLE_REACH) ** (2 * q)))


def iterate(problem: Problem, p: Smooth) -> Iterator[Step]:
    axes = list(p.axes or _smooth_axes(problem))
    bands, q = _Bands(problem, axes, p.dtype(problem)), p.q or (_SERIES_DECAY if len(axes) == 1 else _DECAY)
    adapt = 0.0
    if len(axes) > 1:  # with few samples, an adapted spectrum would only reinforce the estimate's errors
        adapt = min(_MOST_ADAPT, max(2 * (problem.rate - _ADAPT_FROM), 0.0))
    adapt = adapt if p.adapt is None else p.adapt
    details = {"axes": axes, "q": q, "adapt": adapt}
    prior, t = _Prior(bands, q, adapt), _first_noise(problem, bands, axes, q)
    # With many bands, information takes more steps to pass between them.
    factor = float(np.exp(-_FALL / max(1, log(len(bands.data)) / _FEW_BANDS)))
    unit = float(np.sqrt(problem.entries.size))
    noise = p.sigma / problem.scale * float(np.sqrt((bands.mask.sum(axis=1) / bands.size[:, 0] ** 2).sum()))
    a, x = bands.data.copy(), np.zeros_like(bands.data)
    for taken in count(1):
        before, x = x, prior.filter(a, t, learn=taken > _LEARN_EVERY and taken % _LEARN_EVERY == 0)
        moved = settle(a, x, before, bands.data, bands.mask, _NOISY_DAMPING if noise else _DAMPING, _MOMENTUM)
        arrived = moved.residual < _NOISE_LEFT * noise or t < _LAST
        if not arrived:
            t *= factor
        record = {"change": moved.change / unit, "residual": moved.residual / unit}
        done = arrived and record["change"] < _TOL_FACTOR * p.tol
        yield Step(partial(bands.tensor, x), done, record, cleaned=p.sigma > 0, details=details)


METHOD = Method(
    name="smooth",
    title="smooth Gaussian prior with a learned band covariance",
    model="minimise Σ_ω K(ω)·x(ω)ᵀC⁻¹x(ω) with X = M on Ω, over DCT coefficients x(ω), learning C and K's shape",
    reference="this project's own; it is kriging with a covariance that is estimated from the data",
    departures=("A band or frame of which nothing is observed is interpolated from its neighbours.",),
    parameters=Smooth,
    iterate=iterate,
    revision=4,
    fills_slabs=True,
    is_local=True,
    copies=20,
    cost=2,
    check=check,
)
