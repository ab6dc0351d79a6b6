"""Processor features that Numba does not offer, as portable LLVM instructions."""

import sys
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ..instructions import MASK_WIDTH


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])


@intrinsic
def prefetch(_context: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading `array[index]`; any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, numba.int64), emit


def _run_beside(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """64 integers of an array from an index on, and the third argument as many times."""
    vector = ir.VectorType(args[2].type, MASK_WIDTH)
    address = builder.bitcast(_address(context, builder, signature, args), vector.as_pointer())
    first = builder.insert_element(vector(ir.Undefined), args[2], ir.IntType(32)(0))
    repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), MASK_WIDTH)(None))
    return builder.load(address, align=1), repeated


@intrinsic
def mask_at_least(_context: Any, array: Any, index: Any, level: Any) -> Any:
    """Bit i says whether the signed integer `array[index + i]` reaches `level`, for 64 of them."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, levels = _run_beside(context, builder, signature, args)
        return builder.bitcast(builder.icmp_signed(">=", values, levels), ir.IntType(MASK_WIDTH))

    return numba.uint64(array, numba.int64, array.dtype), emit


@intrinsic
def mask_with_bit(_context: Any, array: Any, index: Any, bit: Any) -> Any:
    """Bit i says whether `array[index + i] & bit` is set, for 64 of them."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, bits = _run_beside(context, builder, signature, args)
        return builder.bitcast(builder.icmp_unsigned("==", builder.and_(values, bits), bits), ir.IntType(MASK_WIDTH))

    return numba.uint64(array, numba.int64, array.dtype), emit


@intrinsic
def lowest_bit(_context: Any, mask: Any) -> Any:
    """The position of the lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return numba.int64(numba.uint64), emit


@intrinsic
def bit_count(_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return numba.int64(numba.int64), emit


@intrinsic
def bit_length(_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(64), builder.ctlz(args[0], ir.IntType(1)(0)))

    return numba.uint64(numba.uint64), emit


@intrinsic
def fetch_add(_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Add to an integer that other threads also add to, and return what it was. It publishes earlier writes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", _address(context, builder, signature, args), args[2], "acq_rel")

    return array.dtype(array, numba.int64, array.dtype), emit


@intrinsic
def exchange(_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Replace an integer that other threads also replace, and return what it was: a lock is taken and left so."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("xchg", _address(context, builder, signature, args), args[2], "acq_rel")

    return array.dtype(array, numba.int64, array.dtype), emit


@intrinsic
def fetch(_context: Any, array: Any, index: Any) -> Any:
    """Read an integer that other threads add to, and see the writes that they have published."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", array.dtype.bitwidth // 8)

    return array.dtype(array, numba.int64), emit


@intrinsic
def give_way(_context: Any) -> Any:
    """Let another thread have this core, if one is waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), name), [])
        return context.get_dummy_value()

    return numba.void(), emit
