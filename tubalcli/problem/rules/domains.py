"""A column's domain: the values that a fill may take, and the numeric layers that encode it for a method."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from tubalcli.base.arrays import TINY, Array
from tubalcli.base.errors import InputError
from tubalcli.problem.rules.cells import along, from_lines, successive
from tubalcli.problem.tables.kinds import Kind

DEGREES = 360.0
RADIANS = 2 * np.pi
ROUNDED_TURN = 1.002  # the factor by which rounding may lengthen a turn, as when π is written 3.142
_AT_RANDOM = np.pi / 3**0.5  # the root mean square error, in radians, of an angle of which nothing is known
_MOST_LAYERS = 32  # the most classes that get a layer; the commonest are kept
_FEWEST_TO_EXTRAPOLATE = 5  # the fewest distinct measured values from which to estimate those beyond a detection limit


@dataclass(frozen=True, eq=False)
class Domain:
    """A domain of numbers within bounds. A subclass changes the layers, or narrows what a fill may be."""

    readings: Array  # the column's value in each row, or NaN
    low: float = -np.inf
    high: float = np.inf

    width: ClassVar[int] = 1  # the number of layers
    has_errors: ClassVar[bool] = True  # whether the layers' errors give one for the column
    # The layers' kind in a table, where it must not be inferred from their readings.
    layer_kind: ClassVar[str | None] = None

    @property
    def period(self) -> float:
        """The length of a full turn for an angle, and otherwise 0."""
        return 0.0

    def bounded(self, low: float | None, high: float | None) -> "Domain":
        low, high = -np.inf if low is None else low, np.inf if high is None else high
        return replace(self, low=max(self.low, low), high=min(self.high, high))

    @cached_property
    def resolution(self) -> Kind:
        return Kind.unbounded(self.readings[~np.isnan(self.readings)])

    def layers(self, values: Array) -> Array:
        """Encode a column's values as rows x layers. NaN stays NaN."""
        return values[:, None]

    def values(self, layers: Array) -> Array:
        return layers[:, 0]

    def errors(self, layer_errors: Array) -> Array:
        """Return the values' root mean square errors, given those of the layers."""
        return layer_errors[:, 0]

    def limits(self) -> tuple[Array | float, Array | float]:
        """Return the lower and upper limit for each row, as far as this column alone determines them."""
        return self.low, self.high

    def projected(self, values: Array) -> Array:
        """Return the nearest values that obey the column's rule."""
        return np.clip(values, *self.limits())

    def _allowed(self, classes: Array) -> Array:
        """Return those of the classes that lie within the bounds."""
        if not (inside := classes[(self.low <= classes) & (classes <= self.high)]).size:
            raise InputError(f"no class lies within the bounds {self.low:g}..{self.high:g}; widen them")
        return np.asarray(inside)

    def snapped(self, values: Array) -> Array:
        """Return the values rounded to the readings' resolution."""
        return self.resolution.snapped(values)

    def doubts(self) -> list[str]:
        """Return warnings about the readings, each worded to follow the column's name."""
        count = np.count_nonzero((self.readings < self.low) | (self.readings > self.high))
        return [f"has {count} readings outside its bounds; they stay as they are"] if count else []


class Free(Domain):
    """A domain that allows any number, whatever limits the readings suggest."""

    layer_kind = "free"


@dataclass(frozen=True, eq=False)
class Angle(Domain):
    """A domain of angles. The layers are the cosine and sine of the angle from the readings' mean direction."""

    start: float = 0.0
    turn: float = DEGREES

    width = 2
    layer_kind = "free"

    @property
    def period(self) -> float:
        return self.turn

    @cached_property
    def _mean(self) -> float:
        return float(np.angle(np.nansum(np.exp(1j * RADIANS / self.period * self.readings))))

    def layers(self, values: Array) -> Array:
        turned = RADIANS / self.period * values - self._mean
        return np.column_stack([np.cos(turned), np.sin(turned)])

    def values(self, layers: Array) -> Array:
        return self._wrapped((np.arctan2(layers[:, 1], layers[:, 0]) + self._mean) * self.period / RADIANS)

    def errors(self, layer_errors: Array) -> Array:
        """Return the angles' errors, from the wrapped normal distribution with the layers' mean squared error."""
        chords = np.square(layer_errors, dtype=float).sum(axis=1)
        sizes = np.minimum(np.sqrt(-np.log(np.maximum(1 - chords, TINY))), _AT_RANDOM)
        return np.where(np.isinf(chords), np.inf, sizes * self.period / RADIANS)

    def _wrapped(self, values: Array) -> Array:
        return (values - self.start) % self.period + self.start

    def snapped(self, values: Array) -> Array:
        """Round angles to the readings' resolution. North is 360 if any reading has it so, and otherwise 0."""
        snapped, end = self.resolution.snapped(values), self.start + self.period
        is_on_the_cut = (snapped <= self.start) | (snapped >= end)
        north = end if (self.readings == end).any() else self.start
        return np.where(is_on_the_cut, self.resolution.snapped(np.array(north)), snapped)

    def doubts(self) -> list[str]:
        span = np.nanmax(self.readings) - np.nanmin(self.readings)
        if span <= ROUNDED_TURN * self.period:
            return super().doubts()
        return [f"has readings that span {span:g}, and is taken to come round at {self.period:g}"]


def whole_turns(estimate: Array, truth: Array | None, periods: Array | None) -> Array | float:
    """Return the whole turns that bring each estimated angle nearest to its truth, for scoring: 359° is 2° from 1°."""
    if truth is None or periods is None or not periods.any():
        return 0.0
    return np.nan_to_num(np.rint((truth - estimate) / np.where(periods, periods, np.inf))) * periods


def turn_of(least: float, greatest: float, period: float | None = None) -> tuple[float, float]:
    """Return the start and length of the usual turn that holds the readings: in radians if they fit, else degrees."""
    fits_radians = max(greatest - min(least, 0), -2 * least) <= ROUNDED_TURN * RADIANS
    period = period or (RADIANS if fits_radians else DEGREES)
    return -period / 2 if least < 0 and greatest <= ROUNDED_TURN * period / 2 else 0.0, period


@dataclass(frozen=True, eq=False, kw_only=True)
class Counter(Domain):
    """The domain of a cumulative counter, which never falls along its `lines`.

    A fall in the readings is taken for a restart, and the layer adds an offset so that it keeps rising.
    """

    lines: Array

    @cached_property
    def _restarts(self) -> tuple[Array, int]:
        """The offset that undoes earlier restarts in each row, and the number of restarts that lie in gaps."""
        values = along(self.lines, self.readings)
        before, after = successive(values)
        rises, steps = values.flat[after] - values.flat[before], (after - before) // values.shape[1]
        falls, drops = rises < 0, np.zeros(values.shape)
        usual = rises[~falls].sum() / max(steps[~falls].sum(), 1)
        drops.flat[after[falls]] = usual * steps[falls] - rises[falls]
        return from_lines(self.lines, drops.cumsum(axis=0)), int(np.count_nonzero(steps[falls] > 1))

    def layers(self, values: Array) -> Array:
        return (values + self._restarts[0])[:, None]

    def values(self, layers: Array) -> Array:
        return layers[:, 0] - self._restarts[0]

    def _envelopes(self, values: Array) -> tuple[Array, Array]:
        """Return, for each row, the greatest value up to that row and the least value from that row on."""
        lost = self._restarts[0]
        rising = along(self.lines, values + lost)
        envelopes = np.fmax.accumulate(rising), np.fmin.accumulate(rising[::-1])[::-1]
        return from_lines(self.lines, envelopes[0]) - lost, from_lines(self.lines, envelopes[1]) - lost

    @cached_property
    def _between_readings(self) -> tuple[Array, Array]:
        last, following = self._envelopes(self.readings)
        return np.fmax(last, self.low), np.fmin(following, self.high)

    def limits(self) -> tuple[Array, Array]:
        return self._between_readings

    def projected(self, values: Array) -> Array:
        return np.where(np.isnan(values), np.nan, np.mean(self._envelopes(super().projected(values)), axis=0))

    def doubts(self) -> list[str]:
        count = self._restarts[1]
        restarts = f"falls across {count} gaps, which are filled as if it had been restarted at their ends"
        return [*super().doubts(), *[restarts] * bool(count)]


class Codes(Domain):
    """A domain of a few values, filled as numbers and rounded to one that occurs. Table models see them as classes."""

    layer_kind = "classes"

    @cached_property
    def _kind(self) -> Kind:
        return Kind.of(self._allowed(self.readings), "classes")

    def snapped(self, values: Array) -> Array:
        return self._kind.snapped(values)

    def projected(self, values: Array) -> Array:
        return self.snapped(values)


@dataclass(frozen=True, eq=False, kw_only=True)
class Classes(Domain):
    """A domain of classes in an array, such as land cover. Each class has a one-hot layer; the largest fill wins."""

    candidates: Array  # the readings whose classes can fill a gap

    has_errors = False

    @cached_property
    def _classes(self) -> Array:
        classes, counts = np.unique(self._allowed(self.candidates), return_counts=True)
        return classes[np.argsort(-counts, kind="stable")[:_MOST_LAYERS]]

    @property
    def width(self) -> int:  # type: ignore[override]
        return self._classes.size

    def layers(self, values: Array) -> Array:
        return np.where(np.isnan(values)[:, None], np.float32(np.nan), values[:, None] == self._classes)

    def values(self, layers: Array) -> Array:
        return self._classes[layers.argmax(axis=1)]

    def snapped(self, values: Array) -> Array:
        return values


def beyond_limits(values: Array, sides: Array) -> Array:
    """Return `values` with each detection limit replaced by the expected value beyond it.

    `sides` is −1 where the truth lies under the limit, and 1 where it lies over it.

    The distribution is normal, or lognormal for positive values, and is fitted to the measured values' ranks among
    all. This is regression on order statistics, as in Helsel, "Statistics for Censored Environmental Data", 2012.
    """
    known = ~np.isnan(values)
    is_positive = bool((values[known] > 0).all())
    scaled, side = np.log(values[known]) if is_positive else values[known], sides[known]
    scores = scipy.special.ndtri((np.argsort(np.lexsort((side, scaled))) + 0.5) / side.size)
    expected = values.copy()
    if np.unique(scaled[side == 0]).size < _FEWEST_TO_EXTRAPOLATE:
        expected[(sides < 0) & is_positive] /= 2
        return expected
    deviation, mean = np.polyfit(scores[side == 0], scaled[side == 0], 1)
    limits, side = (scaled[side != 0] - mean) / deviation, side[side != 0]
    if is_positive:
        tails = np.exp(
            mean
            + deviation**2 / 2
            + scipy.special.log_ndtr(side * (deviation - limits))
            - scipy.special.log_ndtr(-side * limits)
        )
    else:
        tails = mean + side * deviation * np.exp(-(limits**2) / 2) / np.sqrt(RADIANS) / (
            scipy.special.ndtr(-side * limits) + TINY
        )
    expected[sides != 0] = side * np.maximum(side * tails, side * values[sides != 0])
    return expected
