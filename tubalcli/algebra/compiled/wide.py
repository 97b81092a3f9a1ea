"""`WIDTH` single-precision numbers as one value with the usual arithmetic, for kernels that treat many matrices alike.

An array of them is a float32 array whose last axis has that length. A position counts such values from the array's
start, whatever its shape, and is not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from tubalcli.algebra.compiled import WIDTH

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_FUSED = ("contract",)  # a product and a sum may become one instruction


class _Wide(types.Type):
    def __init__(self) -> None:
        super().__init__("wide")


@register_model(_Wide)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_WIDE = _Wide()


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _WIDE(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, position: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _WIDE), build


@intrinsic
def filled(typing: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = builder.insert_element(ir.Constant(_VECTOR, None), values[0], ir.Constant(ir.IntType(32), 0))
        return builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))

    return _WIDE(types.float32), build


@intrinsic
def all_within(typing: Any, value: Any, limit: Any) -> Any:
    """Returns whether value ≤ limit in every lane. A NaN in any lane gives False."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *values), ir.IntType(WIDTH))
        return builder.icmp_signed("==", bits, bits.type(-1))

    return types.boolean(_WIDE, _WIDE), build


def _of_llvm(name: str) -> Callable[..., Any]:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), values)

    return build


@intrinsic
def root(typing: Any, value: Any) -> Any:
    return _WIDE(_WIDE), _of_llvm("sqrt")


@intrinsic
def size_of(typing: Any, value: Any) -> Any:
    return _WIDE(_WIDE), _of_llvm("fabs")


@intrinsic
def with_sign(typing: Any, value: Any, sign: Any) -> Any:
    return _WIDE(_WIDE, _WIDE), _of_llvm("copysign")


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=_FUSED)

        return _WIDE(_WIDE, _WIDE), build

    def implementation(first: Any, second: Any) -> Any:
        return apply(first, second)

    def choose(first: Any, second: Any) -> Any:
        return implementation if first == second == _WIDE else None

    overload(symbol)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
