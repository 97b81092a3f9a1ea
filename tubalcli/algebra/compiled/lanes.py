"""Eight single-precision numbers as one value, for kernels that keep their sums in registers.

Numba vectorises plain loops, but cannot block a small matrix product. These are LLVM's own vectors, which it lowers
to whatever the processor has. Positions count from an array's start, whatever its shape, and are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


def _vector_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, values), _VECTOR.as_pointer())


def _repeated(builder: Any, number: Any) -> Any:
    one = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_vector_at(context, builder, signature, values), align=4)

    return _LANES(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, position: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _vector_at(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _LANES), build


@intrinsic
def spread(typing: Any, array: Any, position: Any) -> Any:
    """Loads one entry into every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(builder, builder.load(_address(context, builder, signature, values)))

    return _LANES(array, types.intp), build


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Asks for an entry's cache line, and does not wait. A position past the array's end does no harm."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        to_read, second_level, data = number(0), number(2), number(1)
        ask = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(ask, [address, to_read, second_level, data])

    return types.void(array, types.intp), build


@intrinsic
def filled(typing: Any, number: Any) -> Any:
    return _LANES(types.float32), lambda context, builder, signature, values: _repeated(builder, values[0])


@intrinsic
def plus_product(typing: Any, total: Any, first: Any, second: Any) -> Any:
    """total + first·second, fused where the processor can."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
        return builder.call(fused, [values[1], values[2], values[0]])

    return _LANES(_LANES, _LANES, _LANES), build


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transposes an 8x8 block, by swapping the off-diagonal quarters of its 2x2, 4x4 and 8x8 blocks in turn."""

    def mixed(upper: Any, lower: Any, lanes: list[int]) -> Any:
        return builder.shuffle_vector(upper, lower, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))

    for half in (1, 2, 4):
        lefts = [LANES + lane - half if lane & half else lane for lane in range(LANES)]
        rights = [lane + half for lane in lefts]
        rows = [
            mixed(rows[i - half], row, rights) if i & half else mixed(row, rows[i + half], lefts)
            for i, row in enumerate(rows)
        ]
    return rows


@intrinsic
def transpose(typing: Any, array: Any, source: Any, target: Any, stride: Any) -> Any:
    """Writes the transpose of the 8x8 block at `source` to `target`. A block's rows lie `stride` apart."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        array, source, target, stride = values

        def rows_at(corner: Any) -> list[Any]:
            starts = (builder.add(corner, builder.mul(stride, stride.type(row))) for row in range(LANES))
            return [_vector_at(context, builder, signature, (array, start)) for start in starts]

        rows = _transposed(builder, [builder.load(row, align=4) for row in rows_at(source)])
        for row, place in zip(rows, rows_at(target), strict=True):
            builder.store(row, place, align=4)

    return types.void(array, types.intp, types.intp, types.intp), build


@intrinsic
def minus(typing: Any, first: Any, second: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, signature, values: builder.fsub(*values)
