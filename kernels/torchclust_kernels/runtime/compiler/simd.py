"""Vectors of 32-bit numbers for Numba kernels.

They are LLVM's generic vectors, which it lowers to whatever the processor has: one AVX-512 register,
two of AVX2, four of NEON, or plain scalars.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from ..instructions import LANES

_WORD = ir.IntType(32)


class Vector(numba.types.Type):
    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element = element
        self.count = count
        super().__init__(f"Vector({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


INTS = Vector(numba.int32)
FLOATS = Vector(numba.float32)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, count: int = LANES) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    vector = context.get_value_type(Vector(signature.args[0].dtype, count))
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [args[1]])


def _spread(builder: Any, value: Any, count: int = LANES) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, count)(None))


def _multiply_add(builder: Any, *terms: Any) -> Any:
    vector = terms[0].type
    kind = ir.FunctionType(vector, [vector] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{vector.count}f32"), terms)


def _rounded_product(builder: Any, floats: Any, value: Any) -> Any:
    """One instruction for every width, so that a product does not depend on the way that it was formed."""
    count = floats.type.count
    terms = floats, _spread(builder, value, count), _spread(builder, ir.FloatType()(0.5), count)
    return builder.fptosi(_multiply_add(builder, *terms), ir.VectorType(_WORD, count))


def _on_values(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _context, builder, _signature, args: emit(builder, *args)


@intrinsic
def load(_context: Any, array: Any, index: Any) -> Any:
    """Vector number `index` of a flat array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=4)

    return Vector(array.dtype)(array, numba.uint64), emit


@intrinsic
def store(_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return numba.void(array, numba.uint64, Vector(array.dtype)), emit


@intrinsic
def spread(_context: Any, value: Any) -> Any:
    """An int32 or a float32 in every lane."""
    return Vector(value)(value), _on_values(_spread)


@intrinsic
def load_half(_context: Any, array: Any, index: Any) -> Any:
    """Half vector number `index`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, LANES // 2), align=4)

    return Vector(array.dtype, LANES // 2)(array, numba.uint64), emit


@intrinsic
def add_product(_context: Any, sums: Any, index: Any, factors: Any, value: Any) -> Any:
    """Add the integers nearest to `factors * value`, which are at least 0, to the first lanes of a vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        products = _rounded_product(builder, args[2], args[3])
        cell = builder.bitcast(_pointer(context, builder, signature, args), products.type.as_pointer())
        builder.store(builder.add(builder.load(cell, align=4), products), cell, align=4)
        return context.get_dummy_value()

    return numba.void(sums, numba.uint64, factors, numba.float32), emit


@intrinsic(prefer_literal=True)
def scatter_products(_context: Any, sums: Any, columns: Any, values: Any, entry: Any, factor: Any, count: Any) -> Any:
    """`sums[columns[e]] += round(values[e] * factor)` for a constant `count` of entries from `entry` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        to, indices, floats = (context.make_array(signature.args[i])(context, builder, args[i]).data for i in range(3))
        run = builder.bitcast(builder.gep(floats, [args[3]]), ir.VectorType(ir.FloatType(), length).as_pointer())
        products = _rounded_product(builder, builder.load(run, align=4), args[4])
        found = [builder.load(builder.gep(builder.gep(indices, [args[3]]), [_WORD(i)])) for i in range(length)]
        for lane, column in enumerate(found):
            cell = builder.gep(to, [builder.zext(column, ir.IntType(64))])
            builder.store(builder.add(builder.load(cell), builder.extract_element(products, _WORD(lane))), cell)
        return context.get_dummy_value()

    length = count.literal_value
    return numba.void(sums, columns, values, numba.uint64, numba.float32, count), emit


@intrinsic
def add(_context: Any, one: Any, other: Any) -> Any:
    def emit(builder: Any, *terms: Any) -> Any:
        return builder.fadd(*terms) if one == FLOATS else builder.add(*terms)

    return one(one, one), _on_values(emit)


@intrinsic
def float_product(_context: Any, one: Any, other: Any) -> Any:
    def emit(builder: Any, *factors: Any) -> Any:
        return builder.fmul(*(builder.sitofp(ints, ir.VectorType(ir.FloatType(), LANES)) for ints in factors))

    return FLOATS(INTS, INTS), _on_values(emit)


@intrinsic
def add_squared_difference(_context: Any, sums: Any, one: Any, other: Any) -> Any:
    def emit(builder: Any, sums: Any, one: Any, other: Any) -> Any:
        difference = builder.fsub(one, other)
        return _multiply_add(builder, difference, difference, sums)

    return FLOATS(FLOATS, FLOATS, FLOATS), _on_values(emit)


@intrinsic
def lane_totals(_context: Any, vectors: Any) -> Any:
    """Lane i has the sum of vector i of a tuple, and all are summed in the same order."""

    def halved(builder: Any, one: Any, other: Any, half: int) -> Any:
        """Runs of twice `half` lanes, of both vectors, become runs of `half`."""
        lower = [lane for lane in range(2 * LANES) if lane % (2 * half) < half]
        masks = (ir.VectorType(_WORD, LANES)([lane + shift for lane in lower]) for shift in (0, half))
        return builder.fadd(*(builder.shuffle_vector(one, other, mask) for mask in masks))

    def emit(builder: Any, packed: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, packed)
        while (half := len(parts) // 2) > 0:
            parts = [halved(builder, one, other, half) for one, other in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return FLOATS(numba.types.UniTuple(FLOATS, LANES)), _on_values(emit)


@intrinsic
def maximum(_context: Any, one: Any, other: Any) -> Any:
    def emit(builder: Any, one: Any, other: Any) -> Any:
        return builder.select(builder.icmp_signed(">", one, other), one, other)

    return INTS(INTS, INTS), _on_values(emit)


@intrinsic
def matching_or_least(_context: Any, names: Any, values: Any, name: Any) -> Any:
    """In half vectors: the lane that has the name, or else the first with the least value but for the last three bits.

    The values are floats of at least 0. The result has a higher bit set too if no lane has the name.
    """
    count = LANES // 2

    def emit(builder: Any, names: Any, values: Any, name: Any) -> Any:
        ints = names.type
        keys = builder.add(builder.bitcast(values, ints), ints([count] * count))
        keys = builder.and_(keys, ints([-count] * count))
        keys = builder.select(builder.icmp_signed("==", names, _spread(builder, name, count)), ints(None), keys)
        kind = ir.FunctionType(_WORD, [ints])
        least = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.smin.v{count}i32")
        return builder.call(least, [builder.or_(keys, ints(list(range(count))))])

    return numba.int32(names, values, numba.int32), _on_values(emit)


@intrinsic
def where_at_least(_context: Any, values: Any, levels: Any, chosen: Any) -> Any:
    """`chosen` in the lanes where the value reaches the level, and 0 in the others."""

    def emit(builder: Any, values: Any, levels: Any, chosen: Any) -> Any:
        return builder.select(builder.icmp_signed(">=", values, levels), chosen, chosen.type(None))

    return INTS(INTS, INTS, INTS), _on_values(emit)


@intrinsic
def lanes_at_least(_context: Any, values: Any, levels: Any) -> Any:
    """Bit i says whether the value in lane i reaches its level."""

    def emit(builder: Any, values: Any, levels: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed(">=", values, levels), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return numba.uint64(INTS, INTS), _on_values(emit)
