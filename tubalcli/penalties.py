"""Scalar penalties ψ on x ≥ 0: their value, their weight ψ′, and shrinkage in closed form.

The classes are Table II of the IR-t-TNN paper, with λ = 1. `Scaled` ties one to a threshold.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tubalcli.arrays import TINY, Array
from tubalcli.errors import InputError, unknown


@dataclass(frozen=True)
class Penalty(ABC):
    gamma: float
    default_gamma: ClassVar[float]
    gamma_range: ClassVar[tuple[float, float]] = (0, np.inf)

    @abstractmethod
    def value(self, x: Array) -> Array: ...

    @abstractmethod
    def weight(self, x: Array) -> Array: ...


class Lp(Penalty):
    default_gamma, gamma_range = 0.5, (0, 1)

    def value(self, x: Array) -> Array:
        return x**self.gamma

    def weight(self, x: Array) -> Array:
        return self.gamma * np.maximum(x, TINY) ** (self.gamma - 1)


class Scad(Penalty):
    default_gamma, gamma_range = 20.0, (1, np.inf)

    def value(self, x: Array) -> Array:
        bent = np.clip(x, 1, self.gamma)
        return np.where(x < 1, x, (2 * self.gamma * bent - bent**2 - 1) / (2 * (self.gamma - 1)))

    def weight(self, x: Array) -> Array:
        return np.clip((self.gamma - x) / (self.gamma - 1), 0, 1)


class Mcp(Penalty):
    default_gamma, gamma_range = 15.0, (1, np.inf)

    def value(self, x: Array) -> Array:
        bent = np.minimum(x, self.gamma)
        return bent - bent**2 / (2 * self.gamma)

    def weight(self, x: Array) -> Array:
        return np.maximum(1 - x / self.gamma, 0)


class Log(Penalty):
    default_gamma = 0.25

    def value(self, x: Array) -> Array:
        return np.log1p(self.gamma * x) / np.log1p(self.gamma)

    def weight(self, x: Array) -> Array:
        return self.gamma / ((self.gamma * x + 1) * np.log1p(self.gamma))


class Etp(Penalty):
    default_gamma, gamma_range = 0.1, (0, 100)

    def value(self, x: Array) -> Array:
        return np.expm1(-self.gamma * x) / np.expm1(-self.gamma)

    def weight(self, x: Array) -> Array:
        return -self.gamma * np.exp(-self.gamma * x) / np.expm1(-self.gamma)


class Geman(Penalty):
    default_gamma = 12.0

    def value(self, x: Array) -> Array:
        return x / (x + self.gamma)

    def weight(self, x: Array) -> Array:
        return self.gamma / (x + self.gamma) ** 2


class Laplace(Penalty):
    default_gamma, gamma_range = 10.0, (0.01, np.inf)

    def value(self, x: Array) -> Array:
        return -np.expm1(-x / self.gamma)

    def weight(self, x: Array) -> Array:
        return np.exp(-x / self.gamma) / self.gamma


class CappedL1(Penalty):
    default_gamma, gamma_range = 15.0, (1, np.inf)

    def value(self, x: Array) -> Array:
        return np.minimum(x, self.gamma)

    def weight(self, x: Array) -> Array:
        return (x < self.gamma).astype(float)


PENALTIES: dict[str, type[Penalty]] = {
    "lp": Lp,
    "scad": Scad,
    "mcp": Mcp,
    "log": Log,
    "etp": Etp,
    "geman": Geman,
    "laplace": Laplace,
    "capped-l1": CappedL1,
}


def penalty_name(spelling: str) -> str:
    """The table's name for a penalty, from any letter case or the paper's spelling."""
    plain = spelling.lower().replace("_", "").replace("-", "").replace(" ", "")
    name = {"cappedl1": "capped-l1", "logarithm": "log"}.get(plain, plain)
    if name not in PENALTIES:
        raise unknown("penalty", spelling, PENALTIES)
    return name


def make_penalty(name: str, gamma: float | None = None) -> Penalty:
    kind = PENALTIES[penalty_name(name)]
    low, high = kind.gamma_range
    if gamma is not None and not low < gamma < high:
        raise InputError(f"gamma is {gamma:g}, but penalty {name} needs it between {low:g} and {high:g}")
    return kind(kind.default_gamma if gamma is None else gamma)


@dataclass(frozen=True)
class Scaled:
    """ψ(σ) = t²·φ(σ/t + offset)/φ′(1), less its value at 0: the penalty φ in units of a threshold t.

    This is φ with another λ and γ. One reweighted step zeroes exactly the values under t, whatever
    the penalty, and γ no longer depends on the data's scale.
    """

    shape: Penalty
    threshold: float
    offset: float = 0.0

    def value(self, s: Array) -> Array:
        rise = self.shape.value(s / self.threshold + self.offset) - self.shape.value(np.array(self.offset))
        return self.threshold * self._slope * rise

    def weight(self, s: Array) -> Array:
        return self._slope * self.shape.weight(s / self.threshold + self.offset)

    def shrink(self, s: Array) -> Array:
        """One reweighted step, with the weight taken at `s` itself."""
        return np.maximum(s - self.weight(s), 0)

    @property
    def _slope(self) -> float:
        return self.threshold / float(self.shape.weight(np.array(1.0)))


def soft(x: Array, threshold: float | Array) -> Array:
    """The prox of threshold·|x|."""
    return x - np.clip(x, -threshold, threshold)
