"""The linear maps of the estimate to which a regulariser is applied.

The solver holds the estimate as a stack of slices. So each map is bound to that layout, and then works on stacks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from tubalcli.algebra.layout import Layout, padded
from tubalcli.base.arrays import Array, inner, norm
from tubalcli.base.backend.devices import to_device
from tubalcli.base.backend.tensors import beside, for_any_array, namespace, permuted, to_host
from tubalcli.base.errors import InputError, shape_text

_ADJOINT_TOL = 1e-4  # the relative tolerance of the test ⟨Lx, y⟩ = ⟨x, Lᵀy⟩. It allows for single precision
_POWER_STEPS = 10


class BoundMap(NamedTuple):
    """A linear map L from the estimate's stack to another stack. Its results may be views of their arguments."""

    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    image: Layout  # the layout of L·X
    is_isometry: bool = True  # whether LᵀL is the identity
    differenced: int | None = None  # the axis of `Layout.unmerged` along which it is a periodic difference
    norm: float = 1.0  # ‖L‖


@dataclass(frozen=True)
class Difference:
    """The difference between neighbours along an axis. It wraps round at the end.

    Parameters
    ----------
    axis : int
        The axis of the data, from 0; -1 is the last.

    Examples
    --------
    >>> from tubalcli.optim import L1, Difference, Term
    >>> total_variation = [Term(L1(), Difference(axis)) for axis in (0, 1)]
    """

    axis: int

    def bind(self, layout: Layout) -> BoundMap:
        axis = _checked_axis(self.axis, layout.shape)
        if layout.shape[axis] < 2:
            raise InputError(f"axis {self.axis} of {shape_text(layout.shape)} data has no differences")
        place = layout.place_of(axis)
        first, last, but_first, but_last = (
            (slice(None),) * place + (part,) for part in (slice(1), slice(-1, None), slice(1, None), slice(-1))
        )

        def subtracting(*pairs: tuple[tuple[slice, ...], tuple[slice, ...]]) -> Callable[[Array], Array]:
            def subtract(stack: Array) -> Array:
                xp, values = namespace(stack), layout.unmerged(stack)
                out = xp.empty_like(values)
                for neighbours, own in pairs:
                    xp.subtract(values[neighbours], values[own], out=out[own])
                return out.reshape(stack.shape)

            return subtract

        forward, back = (
            subtracting((but_first, but_last), (first, last)),
            subtracting((but_last, but_first), (last, first)),
        )
        return BoundMap(forward, back, layout, is_isometry=False, differenced=place, norm=2.0)


@dataclass(frozen=True)
class Unfolding:
    """The matrix whose rows run along one axis, and whose columns along all the others.

    Parameters
    ----------
    axis : int
        The axis of the rows.
    columns : tuple of int, optional
        The axes of the columns. Any remaining axes are merged into the tube of a tensor whose slices are these
        matrices.

    Examples
    --------
    >>> from tubalcli.optim import Spectral, Term, Unfolding
    >>> sum_of_nuclear_norms = [Term(Spectral(), Unfolding(axis)) for axis in range(3)]
    """

    axis: int
    columns: tuple[int, ...] | None = None

    def bind(self, layout: Layout) -> BoundMap:
        shape = padded(layout.shape)
        row = _checked_axis(self.axis, shape)
        in_memory = sorted((axis for axis in range(len(shape)) if axis != row), key=layout.place_of)
        columns = in_memory if self.columns is None else [_checked_axis(axis, shape) for axis in self.columns]
        if len({row, *columns}) <= len(columns):
            raise InputError("an Unfolding names an axis twice")
        tube = [axis for axis in reversed(range(len(shape))) if axis not in (row, *columns)]  # as MATLAB merges them
        order, sides = [*tube, row, *columns], (shape[row], prod(shape[axis] for axis in columns))
        image = Layout((*sides, prod(shape) // prod(sides)))
        places = [layout.place_of(axis) for axis in order]
        places += [place for place in range(len(layout.tube) + 2) if place not in places]  # axes of length 1
        lengths = [(*layout.tube, *layout.stack_shape[1:])[place] for place in places]
        return BoundMap(
            lambda stack: permuted(layout.unmerged(stack), places).reshape(image.stack_shape),
            lambda stack: permuted(stack.reshape(lengths), np.argsort(places).tolist()).reshape(layout.stack_shape),
            image,
        )


def _checked_axis(axis: int, shape: tuple[int, ...]) -> int:
    if not isinstance(axis, int | np.integer) or not -len(shape) <= axis < len(shape):
        raise InputError(f"{shape_text(shape)} data has no axis {axis!r}; its axes are 0 to {len(shape) - 1}")
    return int(axis) % len(shape)


def require_adjoint(apply: Callable[[Array], Array], adjoint: Callable[[Array], Array], shape: tuple[int, ...]) -> None:
    """Refuses a user's pair of functions unless ⟨Lx, y⟩ = ⟨x, Lᵀy⟩. A wrong adjoint would give misleading results."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal(shape)
    image = np.asarray(apply(x.copy()))
    if not np.isfinite(image).all() or not image.any():
        raise InputError("its apply gives only zeros, or values that are not finite")
    for y in (image, image * rng.standard_normal(image.shape)):
        back = np.asarray(adjoint(y.copy()))
        if back.shape != shape:
            raise InputError(f"its adjoint gives {shape_text(back.shape)}, and the data is {shape_text(shape)}")
        there, here = float(np.vdot(image, y).real), inner(x, back.real.astype(float))
        if not abs(there - here) <= _ADJOINT_TOL * (abs(there) + np.linalg.norm(image * y)):
            raise InputError(f"its adjoint is false: ⟨Lx, y⟩ is {there:.6g}, and ⟨x, Lᵀy⟩ is {here:.6g}")


def largest_eigenvalue(gram: Callable[[Array], Array], start: Array) -> float:
    """Estimates the largest eigenvalue of a Gram matrix from below, by a few power steps."""
    for _ in range(_POWER_STEPS):
        start = gram(start / norm(start))
    return norm(start)


def _unchanged(stack: Array) -> Array:
    return stack


def _followed_by(first: BoundMap, of: Any) -> BoundMap:
    """Returns the composition of `first` and then `of`.

    An isometry after a difference leaves the Gram matrix unchanged.
    """
    then = bound_map(of, first.image)
    return BoundMap(
        lambda stack: then.apply(first.apply(stack)),
        lambda stack: first.adjoint(then.adjoint(stack)),
        then.image,
        first.is_isometry and then.is_isometry,
        first.differenced if then.is_isometry else then.differenced if first.apply is _unchanged else None,
        first.norm * then.norm,
    )


def bound_map(of: Any, layout: Layout) -> BoundMap:
    if of is None:
        return BoundMap(_unchanged, _unchanged, layout)
    if isinstance(of, list | tuple):
        return reduce(_followed_by, of, bound_map(None, layout))
    if hasattr(of, "bind"):
        bound: BoundMap = of.bind(layout)
        return bound
    return _own_map(of, layout)


def _own_map(of: Any, layout: Layout) -> BoundMap:
    """Checks a user's own map, which works on arrays in the data's order of axes, and wraps it to work on stacks."""

    def on_any_array(function: Callable[[Any], Any]) -> Callable[[Array], Array]:
        call = for_any_array(function, takes_tensors=getattr(of, "tensors", False))
        return lambda x: beside(x, call(x))

    def on_the_host(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """Wraps a function for the checks, which use NumPy. A map of tensors gets float32 on the device."""
        return function if not getattr(of, "tensors", False) else lambda x: to_host(function(to_device(x.astype("f4"))))

    apply, adjoint = on_any_array(of.apply), on_any_array(of.adjoint)
    there, back = on_the_host(apply), on_the_host(adjoint)
    try:
        require_adjoint(there, back, layout.shape)
    except InputError as error:
        raise InputError(f"the map {type(of).__name__}: {error}") from None
    probe = np.random.default_rng(0).standard_normal(layout.shape)
    if np.iscomplexobj(example := there(probe)):
        raise InputError(f"the map {type(of).__name__} gives complex values; stack their real and imaginary parts")
    image = layout if example.shape == layout.shape else Layout(example.shape)
    return BoundMap(
        lambda stack: image.stack(apply(layout.tensor(stack)), stack.dtype),
        lambda stack: layout.stack(adjoint(image.tensor(stack)), stack.dtype),
        image,
        is_isometry=norm(back(example) - probe) < _ADJOINT_TOL * norm(probe),
        norm=largest_eigenvalue(lambda x: back(there(x)), probe) ** 0.5,
    )
