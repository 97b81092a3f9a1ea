"""The values along one axis of a grid."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal, DecimalException
from itertools import product
from math import prod
from typing import Any

from tubalcli.base.errors import InputError
from tubalcli.spec.yaml_reader import Block, listed

MOST_RUNS = 1_000_000


def admit_count(count: int) -> None:
    if count > MOST_RUNS:
        raise InputError(f"the grid has {count:,} runs or more, and the limit is {MOST_RUNS:,}; split the sweep")


def axis(block: Block, key: str, default: Any = None) -> list[Any]:
    """Returns the values of `key`: one value, a list, or `{from: 1, to: 9, step: 2}` with both ends included."""
    with block.blame(key):
        value = block.get(key, default)
        if value == []:
            raise InputError(f"{key} is an empty list; give a value, or remove the key")
        values: list[Any] = []
        for item in listed(value):
            values += _range(item) if isinstance(item, Block) and "from" in item else [item]
            admit_count(len(values))
        return values


def _range(block: Block) -> list[str]:
    try:
        first, last, step = (Decimal(block.get(key, "1")) for key in ("from", "to", "step"))
        count = int((last - first) / step) + 1
    except (DecimalException, TypeError, ValueError, OverflowError):
        count = 0
    if count < 1 or "to" not in block or block.keys() - {"from", "to", "step"}:
        raise InputError("write a range like {from: 0.1, to: 0.9, step: 0.1}")
    admit_count(count)
    return [str(first + i * step) for i in range(count)]


def grid(block: Block, keys: Iterable[str]) -> dict[str, list[Any]]:
    return {key: axis(block, key) for key in keys if key in block}


def count(axes: Mapping[str, list[Any]]) -> int:
    return prod(map(len, axes.values()))


def points(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    admit_count(count(axes))
    for values in product(*axes.values()):
        yield {key: value for key, value in zip(axes, values, strict=True) if value is not None}
