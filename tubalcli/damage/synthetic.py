"""Random tensors of a given tubal rank."""

import re
from math import prod

from tubalcli.algebra import t_product
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.errors import InputError, shape_text
from tubalcli.base.limits import require_memory
from tubalcli.damage.randomness import stream


def parse_synthetic(name: str) -> tuple[Shape, int]:
    """Returns the shape and the tubal rank in a name such as `synthetic:40x40x20:5`."""
    match = re.fullmatch(r"synthetic:([1-9]\d{0,11}(?:x[1-9]\d{0,11}){1,7}):([1-9]\d{0,11})", name.lower())
    if not match:
        raise InputError(f"{name}: give a shape and a tubal rank, as in synthetic:40x40x20:5")
    shape, rank = tuple(map(int, match[1].split("x"))), int(match[2])
    if rank > min(shape[:2]):
        raise InputError(f"{name}: the tubal rank of a {shape_text(shape)} tensor is at most {min(shape[:2])}")
    require_memory(24 * prod(shape), name)
    return shape, rank


def low_tubal_rank(shape: Shape, rank: int, seed: int) -> Array:
    """Returns the t-product of two factors with standard normal entries."""
    rng = stream(seed, f"synthetic {rank}", shape)
    rows, columns, *tube = shape
    return t_product(rng.normal(size=(rows, rank, *tube)), rng.normal(size=(rank, columns, *tube))).reshape(shape)
