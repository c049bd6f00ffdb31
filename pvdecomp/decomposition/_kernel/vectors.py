"""Short vectors of float64 for numba, with arithmetic, loads and stores.

The compiler vectorises plain loops well when they are long. Spline segments are a few samples
long, so the kernel asks for vectors explicitly. LLVM maps them to whatever the processor has.
Loads and stores check no bounds: arrays are padded by the caller.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_INDEX = ir.IntType(32)
_WORD = ir.IntType(64)


class Vector(types.Type):
    """The numba type of ``width`` float64 lanes."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.DoubleType(), vector.width))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, to: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


def _as_vector(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, width)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))


def _loader(width: int) -> Any:
    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lanes = ir.VectorType(ir.DoubleType(), width)
            return builder.load(
                _address(context, builder, array, values[0], values[1], lanes), align=8
            )

        return Vector(width)(array, types.intp), generate

    return load


load = _loader(WIDTH)
load_pair = _loader(2)


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the lanes of ``vector`` from ``array[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], values[2].type)
        builder.store(values[2], address, align=8)

    return types.void(array, types.intp, vector), generate


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return the vector 0, 1, 2 and so on."""
    lanes = ir.VectorType(ir.DoubleType(), WIDTH)([float(lane) for lane in range(WIDTH)])
    return Vector(WIDTH)(), lambda *_: lanes


@intrinsic
def pair_of(typing: Any, value: Any) -> Any:
    """Return two lanes that both hold ``value``."""
    return Vector(2)(types.float64), lambda _, builder, __, values: _as_vector(
        builder, values[0], 2
    )


@intrinsic
def lanes_above(typing: Any, vector: Any, limit: Any) -> Any:
    """Return an integer whose bit i is set where lane i exceeds ``limit``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], _as_vector(builder, values[1], vector.width))
        return builder.zext(builder.bitcast(above, ir.IntType(vector.width)), _WORD)

    return types.int64(vector, types.float64), generate


@intrinsic
def subtract_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """Return ``total - left * right`` in one step, where the compiler might fuse another pair."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = values[0].type
        name, kind = f"llvm.fmuladd.v{total.width}f64", ir.FunctionType(lanes, [lanes] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [builder.fneg(values[1]), values[2], values[0]])

    return total(total, left, right), generate


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Teach numba one arithmetic operator, between two vectors or a vector and a number."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        result = left if isinstance(left, Vector) else right

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [_as_vector(builder, value, result.width) for value in values]
            return getattr(builder, instruction)(*operands, flags=("contract",))

        sides = [side if isinstance(side, Vector) else types.float64 for side in (left, right)]
        return result(*sides), generate

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
