"""The function through which Python calls a kernel: from a tuple of objects to an object.

It takes the first signature that the arguments fit, and raises a TypeError if there is none. It uses only Python's
stable interface and NumPy's `__array_struct__`, so the code serves every version of both.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

OBJECT = cgutils.voidptr_t
VOID = ir.VoidType()
INT = ir.IntType(32)
LONG = ir.IntType(64)
SIZES = cgutils.intp_t.as_pointer()
# NumPy's PyArrayInterface: 2, dimensions, kind, item size, flags, shape, strides, data.
ARRAY_STRUCT = ir.LiteralStructType([INT, INT, ir.IntType(8), INT, INT, SIZES, SIZES, OBJECT])
CONTIGUOUS_AND_NATIVE = 0x1 | 0x200


def entry_module(name: str, context: Any, compiled: Sequence[Any]) -> Any:
    """`compiled` has Numba's result for each signature."""
    module = context.create_module(name)
    function = ir.Function(module, ir.FunctionType(OBJECT, [OBJECT]), name)
    builder = ir.IRBuilder(function.append_basic_block())
    for result in compiled:
        call = _Call(context, builder, mismatch=function.append_basic_block())
        builder.ret(call.run(result, function.args[0]))
        builder.position_at_end(call.mismatch)
        call.python("PyErr_Clear", VOID)
    call.python("PyErr_BadArgument", INT)
    builder.ret(OBJECT(None))
    return module


class _Call:
    """The instructions for one signature. They jump to `mismatch` as soon as an argument does not fit."""

    def __init__(self, context: Any, builder: Any, mismatch: Any) -> None:
        self.context = context
        self.builder = builder
        self.mismatch = mismatch

    def python(self, name: str, returns: Any, *args: Any) -> Any:
        kind = ir.FunctionType(returns, [arg.type for arg in args])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), args)

    def require(self, *conditions: Any) -> None:
        for condition in conditions:
            fits = self.builder.append_basic_block()
            self.builder.cbranch(condition, fits, self.mismatch)
            self.builder.position_at_end(fits)

    def equals(self, value: Any, constant: int | None) -> Any:
        return self.builder.icmp_unsigned("==", value, value.type(constant))

    def run(self, result: Any, given: Any) -> Any:
        signature = result.signature
        args = self.items(signature.args, given)
        callee = self.context.declare_function(self.builder.module, result.fndesc)
        thread = self.python("PyEval_SaveThread", OBJECT)
        status, value = self.context.call_conv.call_function(
            self.builder, callee, signature.return_type, signature.args, args
        )
        self.python("PyEval_RestoreThread", VOID, thread)
        self.require(status.is_ok)
        return self.boxed(signature.return_type, value)

    def items(self, kinds: Sequence[Any], given: Any) -> list[Any]:
        self.require(self.equals(self.python("PyTuple_Size", cgutils.intp_t, given), len(kinds)))
        items = (self.python("PyTuple_GetItem", OBJECT, given, cgutils.intp_t(index)) for index in range(len(kinds)))
        return [self.unboxed(kind, item) for kind, item in zip(kinds, items, strict=True)]

    def unboxed(self, kind: Any, given: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return self.context.make_tuple(self.builder, kind, self.items(kind.types, given))
        if isinstance(kind, types.Array):
            return self.array(kind, given)
        if isinstance(kind, types.Boolean):
            return self.equals(self.python("PyObject_IsTrue", INT, given), 1)
        if isinstance(kind, types.Float):
            value, wide = self.python("PyFloat_AsDouble", ir.DoubleType(), given), types.float64
        else:
            value, wide = self.python("PyLong_AsUnsignedLongLongMask", LONG, given), types.int64
        self.require(self.equals(self.python("PyErr_Occurred", OBJECT), None))
        return self.context.cast(self.builder, value, wide, kind)

    def array(self, kind: Any, given: Any) -> Any:
        builder = self.builder
        dtype = np.dtype(str(kind.dtype))
        attribute = self.context.insert_const_string(builder.module, "__array_struct__")
        capsule = self.python("PyObject_GetAttrString", OBJECT, given, attribute)
        self.require(builder.not_(self.equals(capsule, None)))
        address = self.python("PyCapsule_GetPointer", OBJECT, capsule, OBJECT(None))
        struct = builder.load(builder.bitcast(address, ARRAY_STRUCT.as_pointer()))
        _, ndim, letter, itemsize, flags, shape, strides, data = cgutils.unpack_tuple(builder, struct, 8)
        has_ndim = self.equals(ndim, kind.ndim)
        with builder.if_then(builder.not_(has_ndim)):
            self.python("Py_DecRef", VOID, capsule)
            builder.branch(self.mismatch)
        axes = [INT(axis) for axis in range(kind.ndim)]
        shape, strides = ([builder.load(builder.gep(sizes, [axis])) for axis in axes] for sizes in (shape, strides))
        self.python("Py_DecRef", VOID, capsule)  # the caller's tuple keeps the data alive
        self.require(
            self.equals(letter, ord(dtype.kind)),
            self.equals(itemsize, dtype.itemsize),
            self.equals(builder.and_(flags, INT(CONTIGUOUS_AND_NATIVE)), CONTIGUOUS_AND_NATIVE),
        )
        array = self.context.make_array(kind)(self.context, builder)
        data = builder.bitcast(data, array.data.type)
        self.context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=dtype.itemsize, meminfo=None
        )
        return array._getvalue()

    def boxed(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.NoneType):
            return self.built("")
        if isinstance(kind, types.BaseTuple):
            parts = map(self.boxed, kind.types, cgutils.unpack_tuple(self.builder, value))
            return self.built(f"({'N' * len(kind)})", *parts)
        if isinstance(kind, types.Boolean):
            return self.python("PyBool_FromLong", OBJECT, self.builder.zext(value, LONG))
        is_float = isinstance(kind, types.Float)
        letter, wide = ("d", types.float64) if is_float else ("L", types.int64) if kind.signed else ("K", types.uint64)
        return self.built(letter, self.context.cast(self.builder, value, kind, wide))

    def built(self, form: str, *values: Any) -> Any:
        kind = ir.FunctionType(OBJECT, [OBJECT], var_arg=True)
        function = cgutils.get_or_insert_function(self.builder.module, kind, "Py_BuildValue")
        return self.builder.call(function, [self.context.insert_const_string(self.builder.module, form), *values])
