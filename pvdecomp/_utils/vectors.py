"""Short vectors for numba, with arithmetic, comparisons, loads and stores.

The compiler vectorises plain loops well when they are long and their steps independent. Sifting
and small networks have few such, so they ask for vectors explicitly. LLVM maps them to whatever the
processor has. Loads and stores check no bounds: arrays are padded by the caller.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .compiler import REGISTER_BYTES

WIDTH = 8
# A network's tile fills two registers with float32. Four rows of a product then make eight running
# sums, which keep two multipliers busy and still fit into the 16 registers of AVX2.
LANES = 2 * REGISTER_BYTES // 4
_INDEX = ir.IntType(32)
_WORD = ir.IntType(64)


class Vector(types.Type):
    """The numba type of ``width`` lanes of floats, or of booleans, which make a mask."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Vector({dtype}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.width))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, to: Any) -> Any:
    """Point at ``array[index]``, which in two dimensions is a row as wide as the vector."""
    data = context.make_array(array_type)(context, builder, array).data
    if array_type.ndim == 2:
        index = builder.mul(index, _WORD(to.count))
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


def _broadcast(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, width)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))


def _call(builder: Any, name: str, vector: Vector, *operands: Any) -> Any:
    kind = ir.FunctionType(operands[0].type, [one.type for one in operands])
    name = f"llvm.{name}.v{vector.width}f{vector.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _loader(width: int | None) -> Any:
    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        size = array.dtype.bitwidth // 8
        vector = Vector(array.dtype, width or REGISTER_BYTES // size)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lanes = context.get_value_type(vector)
            address = _address(context, builder, array, values[0], values[1], lanes)
            return builder.load(address, align=size)

        return vector(array, types.intp), generate

    return load


load = _loader(WIDTH)
load_pair = _loader(2)
load_row = _loader(None)  # of an array whose rows each fill one register


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the lanes of ``vector`` from ``array[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], values[2].type)
        builder.store(values[2], address, align=array.dtype.bitwidth // 8)

    return types.void(array, types.intp, vector), generate


def _tile_address(context: Any, builder: Any, matrix_type: Any, values: Any, lanes: Any) -> Any:
    """Point at ``matrix[row, column]``, given these three values."""
    matrix = context.make_array(matrix_type)(context, builder, values[0])
    address = cgutils.get_item_pointer(context, builder, matrix_type, matrix, values[1:3])
    return builder.bitcast(address, lanes.as_pointer())


def _tile_loader(width: int) -> Any:
    vector = Vector(types.float32, width)

    @intrinsic
    def load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
        """Return ``matrix[row, column : column + width]``, of a matrix of float32."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lanes = context.get_value_type(vector)
            return builder.load(_tile_address(context, builder, matrix, values, lanes), align=4)

        return vector(matrix, types.intp, types.intp), generate

    return load


load_tile = _tile_loader(LANES)
load_half_tile = _tile_loader(LANES // 2)


@intrinsic
def store_tile(typing: Any, matrix: Any, row: Any, column: Any, vector: Any) -> Any:
    """Write the lanes of ``vector`` from ``matrix[row, column]`` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _tile_address(context, builder, matrix, values, values[3].type)
        builder.store(values[3], address, align=4)

    return types.void(matrix, types.intp, types.intp, vector), generate


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return the vector 0, 1, 2 and so on."""
    lanes = ir.VectorType(ir.DoubleType(), WIDTH)([float(lane) for lane in range(WIDTH)])
    return Vector(types.float64, WIDTH)(), lambda *_: lanes


@intrinsic
def full_like(typing: Any, vector: Any, value: Any) -> Any:
    """Return a vector of the same kind with ``value`` in every lane."""
    return vector(vector, vector.dtype), lambda _, builder, __, values: _broadcast(
        builder, values[1], vector.width
    )


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Take ``chosen`` in the mask's lanes, and ``other`` in the rest. Numbers are one lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choice = builder.select(*values)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))  # so never a branch
        return choice

    return other(mask, other, other), generate


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """Return an integer whose bit i is lane i of the mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), _WORD)

    return types.int64(mask), generate


@intrinsic
def magnitude(typing: Any, vector: Any) -> Any:
    """Return each lane's absolute value."""
    return vector(vector), lambda _, builder, __, values: _call(builder, "fabs", vector, *values)


@intrinsic
def lane_sum(typing: Any, vector: Any) -> Any:
    """Add the lanes from first to last."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = [builder.extract_element(values[0], _INDEX(i)) for i in range(vector.width)]
        return reduce(builder.fadd, lanes)

    return vector.dtype(vector), generate


@intrinsic
def subtract_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """Return ``total - left * right`` in one step, where the compiler might fuse another pair."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", total, builder.fneg(values[1]), values[2], values[0])

    return total(total, left, right), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """Return the position of the lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


def _define(operation: Callable[..., Any], emit: Callable[..., Any], result: Any = None) -> None:
    """Teach numba one operator, between two vectors or a vector and a number."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *(_broadcast(builder, one, vector.width) for one in values))

        sides = [side if isinstance(side, Vector) else vector.dtype for side in (left, right)]
        return Vector(result or vector.dtype, vector.width)(*sides), generate

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None


def _greater(builder: Any, left: Any, right: Any) -> Any:
    """Compare numbers, or masks, of which true is the greater."""
    if isinstance(left.type.element, ir.IntType):
        return builder.and_(left, builder.not_(right))
    return builder.fcmp_ordered(">", left, right)


_Builder = ir.IRBuilder
_define(operator.add, partial(_Builder.fadd, flags=("contract",)))
_define(operator.sub, partial(_Builder.fsub, flags=("contract",)))
_define(operator.mul, partial(_Builder.fmul, flags=("contract",)))
_define(operator.truediv, partial(_Builder.fdiv, flags=("contract",)))


_define(operator.gt, _greater, types.boolean)
_define(operator.lt, lambda builder, *sides: builder.fcmp_ordered("<", *sides), types.boolean)
_define(operator.and_, _Builder.and_)
