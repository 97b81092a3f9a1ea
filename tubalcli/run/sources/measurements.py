"""Measurements through a linear operator in place of a mask, either simulated in an experiment or read from a file."""

from math import prod
from typing import NamedTuple

import numpy as np

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.bounds import Bounds
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.planes import MOST_COLOURS
from tubalcli.base.roles import Roles
from tubalcli.damage.noise import add_noise
from tubalcli.damage.randomness import stream
from tubalcli.damage.recipe import Damage
from tubalcli.optim.measured import Measured
from tubalcli.optim.operators import Fourier, Linear, Operator, Snapshot, admit_dense, dense_bytes

_USUAL_RATE = 0.5
_DISPERSION = 2  # the shift in columns from one band to the next, as in the usual CASSI benchmarks
# The relative tolerance within which a snapshot's sampling rate must equal 1/n, for a whole number n of frames.
_RATE_TOL = 0.02
_DENSITY_POWER = 2  # the chance of sampling a Fourier coefficient falls with this power of its frequency


class Measurements(NamedTuple):
    kind: str  # as `--measure` names it
    values: Array
    operator: Operator

    @property
    def rate(self) -> float:
        """The number of real-valued measurements divided by the number of entries."""
        return (
            self.operator.count / prod(self.operator.shape)
            if self.operator.is_complex
            else self.values.size / prod(self.operator.shape)
        )

    def first_guess(self) -> Array:
        """Returns the array nearest to a constant mean level among those that fit these measurements."""
        problem = Measured(self.values, self.operator)
        return np.ascontiguousarray((problem.centred + problem.mean) * problem.scale)


def _frames_in_a_snapshot(shape: Shape, rate: float | None) -> int:
    if len(shape) < 3 or shape[-1] < 2:
        raise InputError(f"a snapshot adds up frames or bands, and {shape_text(shape)} data has none")
    run = round(1 / rate) if rate else shape[-1]
    if rate and (shape[-1] % run or abs(run * rate - 1) > _RATE_TOL):
        rates = ", ".join(f"{1 / n:.4g}" for n in range(2, shape[-1] + 1) if not shape[-1] % n)
        raise InputError(f"snapshots take equal runs of the {shape[-1]} frames, so sampling_rate is one of {rates}")
    return run


def _gaussian_sides(damage: Damage, shape: Shape) -> tuple[int, int]:
    return max(round((damage.sampling_rate or _USUAL_RATE) * prod(shape)), 1), prod(shape)


def operator_bytes(damage: Damage, shape: Shape) -> int:
    """Returns the bytes of an experiment's operator, or 0 if it needs no more than a few copies of the data."""
    return dense_bytes(*_gaussian_sides(damage, shape)) if damage.measure == "gaussian" else 0


def admit_measure(damage: Damage, shape: Shape) -> None:
    """Refuse an experiment that cannot measure data of this shape, or whose noise does not suit it."""
    if damage.measure != "snapshot" and "poisson" in (damage.noise or ""):
        raise InputError(
            f"Poisson noise counts photons, but {damage.measure} measurements can be negative; use another"
        )
    if damage.measure == "gaussian":
        admit_dense(*_gaussian_sides(damage, shape))
    elif damage.measure == "snapshot":
        _frames_in_a_snapshot(shape, damage.sampling_rate)
    elif len(shape) < 2:
        raise InputError("Fourier measurements need rows and columns")


def _frequencies(rng: np.random.Generator, shape: Shape, rate: float) -> Array:
    """Draws a mask of sampled frequencies for each frame, with low frequencies more likely.

    A frequency is sampled together with its negative, so that each counts as one real measurement.
    """
    cycles = np.hypot.outer(*(np.fft.fftfreq(n, 1 / n) for n in shape[:2])).reshape(*shape[:2], *[1] * len(shape[2:]))
    waits = rng.exponential(size=shape) * cycles**_DENSITY_POWER
    waits = np.minimum(waits, np.roll(np.flip(waits, (0, 1)), 1, (0, 1)))
    return np.asarray(waits <= np.quantile(waits, rate))


def _operator(damage: Damage, shape: Shape, roles: Roles, seed: int) -> Operator:
    rng, rate = stream(seed, f"measure {damage.measure}", shape), damage.sampling_rate or _USUAL_RATE
    if damage.measure == "gaussian":  # each row has about the norm 1, so that noise is in the data's units
        matrix = rng.normal(0, prod(shape) ** -0.5, _gaussian_sides(damage, shape))
        return Linear(matrix, shape)
    if damage.measure == "fourier":
        return Fourier(_frequencies(rng, shape, rate))
    run = _frames_in_a_snapshot(shape, damage.sampling_rate)
    is_spectral = roles[-1] == "band" and shape[-1] > MOST_COLOURS  # then one aperture codes all the bands
    masks = rng.random((*shape[:2], *[1] * len(shape[2:-1]), 1 if is_spectral else run)) < 1 / 2
    return Snapshot(np.broadcast_to(masks, (*shape[:-1], run)), _DISPERSION * is_spectral, shape[-1] // run)


def take_measurements(array: Array, damage: Damage, seed: int, roles: Roles, bounds: Bounds) -> Measurements:
    """Simulates an experiment's measurements of `array`. Noise is added to real and imaginary parts separately."""
    admit_measure(damage, array.shape)
    operator = _operator(damage, array.shape, roles, seed)
    values = operator.apply(array.astype(float))
    if damage.noise:
        parts = values.view(float)
        values = add_noise(parts, np.ones(parts.shape, bool), damage.noise, bounds, seed).view(values.dtype)
    return Measurements(str(damage.measure), values, operator)


def given_measurements(values: Array, stored: Array, shape: Shape | None) -> Measurements:
    """Builds measurements from their `values` and the `stored` masks or matrix.

    `shape` is the truth's shape, if there is a truth.
    """
    if np.iscomplexobj(values) and not np.iscomplexobj(stored):
        return Measurements("fourier", values, Fourier(stored))
    if values.squeeze().ndim < 2:
        if stored.ndim < 3 and shape is None:
            raise InputError(
                "a matrix does not tell the data's shape; save it as measurements x rows x columns x frames"
            )
        return Measurements(
            "gaussian",
            values,
            Linear(stored.reshape(len(stored), -1), stored.shape[1:] if stored.ndim > 2 else shape or ()),
        )
    snapshots = values.shape[-1] if values.ndim == stored.ndim else 1
    shift = max(values.shape[1] - stored.shape[1], 0) // max(stored.shape[-1] - 1, 1) if stored.ndim > 2 else 0
    return Measurements("snapshot", values, Snapshot(stored, shift, snapshots))
