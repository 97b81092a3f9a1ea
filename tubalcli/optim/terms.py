"""A model, as the solver takes it: a list of terms, and a few choices of how to solve it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from numbers import Real
from typing import Any

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.optim.schedule import QUICK, Pace


@dataclass(frozen=True)
class Term:
    """A regulariser, applied to a linear map of the estimate. A model minimises the sum of its terms.

    Parameters
    ----------
    regulariser : Spectral, L1, Denoiser or object
        You may also pass any object with a method `prox(x, strength)` that returns the minimiser of
        strength·f(z) + ½‖z − x‖². Give it an attribute `is_convex = True` if f is convex.
    of : Difference, Unfolding or object, optional
        You may also pass any object with the methods `apply` and `adjoint`. A list of maps is applied in order.
        By default the regulariser takes the estimate itself. An object of your own, here or as the regulariser, gets
        NumPy arrays. Give it an attribute `tensors = True` to get PyTorch's, on the solve's device.
    weight : float
        The term's factor in the sum, for data that are divided by their largest reading. 0 leaves the term out.

    Examples
    --------
    >>> from tubalcli.optim import L1, Difference, Term
    >>> Term(L1(), Difference(0), weight=0.1).weight
    0.1
    """

    regulariser: Any
    of: Any = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.regulariser, type):
            raise InputError(f"a Term got the class {self.regulariser.__name__}; write {self.regulariser.__name__}()")
        if not any(hasattr(self.regulariser, name) for name in ("bind", "prox")):
            raise InputError("a Term starts with a regulariser, such as Spectral(), or an object with a method prox")
        maps = self.of if isinstance(self.of, list | tuple) else [self.of] * (self.of is not None)
        if not all(not isinstance(each, type) and (hasattr(each, "bind") or hasattr(each, "adjoint")) for each in maps):
            raise InputError("a Term's second argument is a map, with apply and adjoint; give a number as weight=")
        if not isinstance(self.weight, Real) or not isfinite(self.weight) or self.weight < 0:
            raise InputError(f"a Term's weight is {self.weight!r}; give a number, of 0 or more")


@dataclass(frozen=True)
class Model:
    terms: Sequence[Term]
    details: Mapping[str, Any] = field(default_factory=dict)  # what was worked out from the data, for the record
    starts_warm: bool = True  # whether a convex solve may start from an interpolation
    pace: Pace = QUICK  # the pace of the falling threshold, for a model of one nonconvex term
    # Overrides the pace's momentum with a function of X, the previous X and the threshold.
    momentum: Callable[[Array, Array, float], float] | None = None
