"""Arithmetic on vectors of any numbers, for kernels that work through a run of entries `WIDTH` at a time.

Python's operators work on these vectors. A number on their right stands for itself in every lane, and a comparison
gives a vector of booleans for `where`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ..instructions import WIDTH
from .simd import Vector, _spread

_WORD = ir.IntType(32)


def _in_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    return _spread(builder, context.cast(builder, value, given, wanted.element), WIDTH)


def _binary(on_ints: Callable[..., Any], on_floats: Callable[..., Any] | None = None, compares: bool = False) -> Any:
    @intrinsic
    def operation(_context: Any, one: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            step: Any = on_floats if one.element == numba.float32 else on_ints
            return step(builder, args[0], _in_lanes(context, builder, args[1], other, one))

        return (Vector(numba.boolean, WIDTH) if compares else one)(one, other), emit

    return operation


def _define(python_operator: Callable[..., Any], operation: Any) -> None:
    @overload(python_operator, strict=False, inline="always")
    def _(one: Any, other: Any) -> Any:
        return (lambda one, other: operation(one, other)) if isinstance(one, Vector) else None


_define(operator.add, _binary(ir.IRBuilder.add))
_define(operator.sub, _binary(ir.IRBuilder.sub))
_define(operator.mul, _binary(ir.IRBuilder.mul, ir.IRBuilder.fmul))
_define(operator.xor, _binary(ir.IRBuilder.xor))
_define(operator.lshift, _binary(ir.IRBuilder.shl))
_define(operator.eq, _binary(lambda builder, *both: builder.icmp_signed("==", *both), compares=True))
_define(
    operator.gt,
    _binary(
        lambda builder, *both: builder.icmp_signed(">", *both),
        lambda builder, *both: builder.fcmp_ordered(">", *both),
        compares=True,
    ),
)


def _data(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, args[0])


def _run_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = context.get_value_type(Vector(signature.args[0].dtype, WIDTH))
    return builder.bitcast(builder.gep(_data(context, builder, signature, args).data, [args[1]]), kind.as_pointer())


@intrinsic
def read(_context: Any, array: Any, position: Any) -> Any:
    """The items from a position on. Past the array's end, its last is repeated."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = _data(context, builder, signature, args)
        last = builder.sub(items.nitems, items.nitems.type(1))
        found = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
        fits = builder.icmp_unsigned("<=", builder.add(args[1], last.type(WIDTH)), items.nitems)
        with builder.if_else(fits, likely=True) as (at_once, singly):
            with at_once:
                builder.store(builder.load(_run_at(context, builder, signature, args), align=1), found)
            with singly:
                positions = [builder.add(args[1], last.type(lane)) for lane in range(WIDTH)]
                within = [builder.select(builder.icmp_unsigned("<", one, last), one, last) for one in positions]
                builder.store(_items_at(builder, items.data, within), found)
        return builder.load(found)

    return Vector(array.dtype, WIDTH)(array, numba.uint64), emit


@intrinsic
def write(_context: Any, array: Any, position: Any, vector: Any) -> Any:
    """The array must have room for all lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _run_at(context, builder, signature, args), align=1)
        return context.get_dummy_value()

    return numba.void(array, numba.uint64, Vector(array.dtype, WIDTH)), emit


def _items_at(builder: Any, data: Any, positions: list[Any]) -> Any:
    items = [builder.load(builder.gep(data, [position])) for position in positions]
    vector = ir.VectorType(items[0].type, WIDTH)(ir.Undefined)
    for lane, item in enumerate(items):
        vector = builder.insert_element(vector, item, _WORD(lane))
    return vector


@intrinsic
def gather(_context: Any, array: Any, positions: Any) -> Any:
    """Lane by lane: the processors' own instruction is no faster on some, and far slower on others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [builder.zext(builder.extract_element(args[1], _WORD(lane)), ir.IntType(64)) for lane in range(WIDTH)]
        return _items_at(builder, _data(context, builder, signature, args).data, lanes)

    return Vector(array.dtype, WIDTH)(array, Vector(numba.uint32, WIDTH)), emit


@intrinsic
def repeated(_context: Any, value: Any) -> Any:
    return Vector(value, WIDTH)(value), lambda _context, builder, _signature, args: _spread(builder, args[0], WIDTH)


@intrinsic
def first_lanes(_context: Any, count: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        counts = _spread(builder, builder.trunc(args[0], _WORD), WIDTH)
        return builder.icmp_signed(">", counts, counts.type(list(range(WIDTH))))

    return Vector(numba.boolean, WIDTH)(numba.uint64), emit


@intrinsic
def where(_context: Any, condition: Any, chosen: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(args[0], args[1], _in_lanes(context, builder, args[2], other, chosen))

    return chosen(condition, chosen, other), emit


@intrinsic
def as_float32(_context: Any, ints: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.sitofp(args[0], ir.VectorType(ir.FloatType(), WIDTH))

    return Vector(numba.float32, WIDTH)(ints), emit


@intrinsic
def as_int64(_context: Any, values: Any) -> Any:
    """From float32, towards 0, or from uint32."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        convert = builder.fptosi if values.element == numba.float32 else builder.zext
        return convert(args[0], ir.VectorType(ir.IntType(64), WIDTH))

    return Vector(numba.int64, WIDTH)(values), emit


@intrinsic
def bits_of(_context: Any, floats: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.VectorType(_WORD, WIDTH))

    return Vector(numba.uint32, WIDTH)(floats), emit


def _reduction(name: str) -> Any:
    @intrinsic
    def reduced(_context: Any, ints: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            kind = ir.FunctionType(ir.IntType(64), [args[0].type])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.{name}.v{WIDTH}i64")
            return builder.call(function, args)

        return numba.int64(Vector(numba.int64, WIDTH)), emit

    return reduced


total_of = _reduction("add")
highest_of = _reduction("smax")
