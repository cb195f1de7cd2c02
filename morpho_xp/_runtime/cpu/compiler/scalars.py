"""The instructions of the scalar operations that `jit` declares."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .. import jit
from .binding import implements


def _cast_to(target: Any) -> Any:
    def cast(_: Any, value: Any) -> Any:
        return target(value), lambda context, builder, _, args: context.cast(builder, args[0], value, target)

    return cast


implements(jit.u)(_cast_to(types.uint64))
implements(jit.s)(_cast_to(types.int64))


@implements(jit.like)
def _like(_: Any, model: Any, value: Any) -> Any:
    return model(model, value), lambda context, builder, _, args: context.cast(builder, args[1], value, model)


def _bit_count(method: str) -> Any:
    def count(_: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            flags = [] if method == "ctpop" else [cgutils.false_bit]
            return getattr(builder, method)(args[0], *flags)

        return types.int64(types.uint64), generate

    return count


implements(jit.count_ones)(_bit_count("ctpop"))
implements(jit.leading_zeros)(_bit_count("ctlz"))
implements(jit.trailing_zeros)(_bit_count("cttz"))


@implements(jit.reversed_bits)
def _reversed_bits(_: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda context, builder, _, args: builder.bitreverse(args[0])


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@implements(jit.prefetch)
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(array, types.int64), generate


@implements(jit.compare_and_swap)
def _compare_and_swap(_: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _address(context, builder, array, *args[:2])
        old, new = (context.cast(builder, each, types.int64, array.dtype) for each in args[2:])
        return builder.extract_value(builder.cmpxchg(pointer, old, new, "acq_rel", "acquire"), 1)

    return types.boolean(array, types.int64, types.int64, types.int64), generate
