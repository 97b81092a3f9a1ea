"""Scalar penalties ψ on x ≥ 0: their value, their weight ψ′, and shrinkage in closed form.

The classes are Table II of the IR-t-TNN paper, with λ = 1. `Scaled` ties one to a threshold.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tubalcli.base.arrays import TINY, Array, lp_norm
from tubalcli.base.backend.tensors import copied, namespace
from tubalcli.base.errors import InputError, unknown


class Curve(ABC):
    """ψ and ψ′, entry by entry."""

    @property
    def is_steep_at_zero(self) -> bool:
        """Whether ψ′(0) is infinite, so that reweighting could never revive a value that is zero."""
        near, nearer = self.weight(np.array([1e-7, 1e-9]))
        return bool(nearer > 1.001 * near)

    @abstractmethod
    def value(self, x: Array) -> Array: ...

    @abstractmethod
    def weight(self, x: Array) -> Array: ...


@dataclass(frozen=True)
class Penalty(Curve):
    gamma: float
    default_gamma: ClassVar[float]
    gamma_range: ClassVar[tuple[float, float]] = (0, np.inf)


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


def table_name(spelling: str) -> str | None:
    """Returns a penalty's key in `PENALTIES`, or None. Any letter case and the paper's spellings are accepted."""
    plain = spelling.lower().replace("_", "").replace("-", "").replace(" ", "")
    name = {"cappedl1": "capped-l1", "logarithm": "log"}.get(plain, plain)
    return name if name in PENALTIES else None


def penalty_name(spelling: str) -> str:
    if (name := table_name(spelling)) is None:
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

    shape: Curve
    threshold: float
    offset: float = 0.0

    def value(self, s: Array) -> Array:
        rise = self.shape.value(s / self.threshold + self.offset) - self.shape.value(np.array(self.offset))
        return self.threshold * self._slope * rise

    def weight(self, s: Array) -> Array:
        return self._slope * self.shape.weight(s / self.threshold + self.offset)

    def shrink(self, s: Array) -> Array:
        """Takes one reweighted shrinkage step, with the weight evaluated at `s` itself."""
        return np.maximum(s - self.weight(s), 0)

    @property
    def _slope(self) -> float:
        return self.threshold / float(self.shape.weight(np.array(1.0)))


def soft(x: Array, threshold: float | Array) -> Array:
    """The prox of threshold·|x|."""
    return x - x.clip(-threshold, threshold)


def p_shrink(x: Array, threshold: float | Array, p: float) -> Array:
    """Applies Chartrand's p-shrinkage, |x| − t·(|x|/t)^(p−1), which zeroes values under the threshold t.

    It is soft thresholding at p = 1, and tends to hard thresholding as p falls.
    """
    size = abs(x).clip(threshold)
    return namespace(x).sign(x) * (size - threshold * (size / threshold) ** (p - 1))


def log_prox(s: Array, a: float, epsilon: float) -> Array:
    """The minimiser over x ≥ 0 of ½(x − s)² + a·log(1 + x/ε)."""
    discriminant = (s + epsilon) ** 2 - 4 * a
    root = np.maximum(s - epsilon + np.sqrt(np.maximum(discriminant, 0)), 0) / 2
    better = root * (root / 2 - s) + a * np.log1p(root / epsilon) < 0
    return np.where((discriminant > 0) & better, root, 0.0)


def lp_prox(x: Array, theta: float, p: float) -> Array:
    """The minimiser of ½(y − x)² + θ|y|^p for 0 < p < 1: zero, or the larger root by Newton's method."""
    cut = (2 - p) * (2 - 2 * p) ** ((p - 1) / (2 - p)) * theta ** (1 / (2 - p))
    xp, kept = namespace(x), abs(x) > cut
    root = size = abs(x[kept])
    for _ in range(4):
        slope = theta * p * root ** (p - 1)
        root = root - (root + slope - size) / (1 + (p - 1) * slope / root)
    result = xp.zeros_like(x)
    result[kept] = xp.copysign(root, x[kept])
    return result


def project_ball(x: Array, radius: float, p: float) -> Array:
    """Brings `x` into the ℓp ball of this radius.

    For p = 1 or 2 the result is the nearest point. For p < 1 it is the ℓp prox whose weight makes it just fit.
    """
    size = abs(copied(x, float)).reshape(-1)
    if (total := float((size**p).sum())) <= radius**p:
        return copied(x)
    if p == 2 or not radius:
        return x * (radius / total ** (1 / p))
    if p == 1:  # Michelot's method: drop what lies under the level until nothing does
        while len(above := size[size > (level := (size.sum() - radius) / len(size))]) not in (0, len(size)):
            size = above
        return soft(x, float(level))
    high = float(size.max()) ** (2 - p)  # a weight at which the prox zeroes every entry
    low = high * 1e-10
    for _ in range(18):
        theta = float(np.sqrt(low * high))
        low, high = (theta, high) if (abs(lp_prox(x, theta, p)) ** p).sum() > radius**p else (low, theta)
    result = lp_prox(x, low, p)  # this lies just outside the ball, since the prox is discontinuous
    return result * (radius / (lp_norm(result, p) or 1))
