"""64 pixels at once, to and from the bits of a word.

LLVM makes no bit mask of a loop, but it splits a vector of 64 into whatever the CPU has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...._stages.keys import Coding
from .jit import step, u
from .vectors import keys_of, repeated

ALL = np.uint64(2**64 - 1)


def _copy_within(module: Any) -> Any:
    """``copy(buffer, length, data, size, first)``: `length` bytes from `first` on, and 0 where the data has none.

    A function of its own, or its arithmetic would fill the registers of the loop that so rarely calls it.
    """
    index = ir.IntType(64)
    pointer = cgutils.voidptr_t
    kind = ir.FunctionType(ir.VoidType(), [pointer, index, pointer, index, index])
    function = cgutils.get_or_insert_function(module, kind, "morpho_xp_copy_within")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        buffer, length, data, size, first = function.args
        with cgutils.for_range(builder, length) as loop:
            place = builder.add(first, loop.index)
            target = builder.gep(buffer, [loop.index])
            builder.store(pointer.pointee(0), target)
            with builder.if_then(builder.icmp_unsigned("<", place, size)):
                builder.store(builder.load(builder.gep(data, [place])), target)
        builder.ret_void()
    return function


def _load(builder: Any, array: Any, first: Any, vector: Any) -> Any:
    """64 values from `first` on. Where they overhang the array, a padded copy is read instead."""
    index = first.type
    width = vector.element.width // 8
    with builder.goto_entry_block():
        copy = builder.bitcast(builder.alloca(vector), cgutils.voidptr_t)
    data = builder.bitcast(array.data, copy.type)
    is_short = builder.icmp_signed("<", array.nitems, index(64))
    overhangs = builder.icmp_unsigned(
        ">=", first, builder.select(is_short, index(0), builder.sub(array.nitems, index(63)))
    )
    size, start = (builder.mul(count, index(width)) for count in (array.nitems, first))
    with builder.if_then(overhangs, likely=False):
        builder.call(_copy_within(builder.module), [copy, index(64 * width), data, size, start])
    pointer = builder.select(overhangs, copy, builder.gep(data, [start]))
    return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=width)


@intrinsic
def _compare_vectors(_: Any, a: Any, here: Any, b: Any, there: Any, sign: Any, magnitude: Any, flip: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.IntType(a.dtype.bitwidth), 64)

        def keys(array_type: Any, array: Any, pixel: Any) -> Any:
            words = _load(builder, context.make_array(array_type)(context, builder, array), pixel, vector)
            return keys_of(builder, words, *args[4:])

        pair = keys(b, *args[2:4]), keys(a, *args[:2])
        masks = [builder.bitcast(builder.icmp_unsigned(op, *pair), ir.IntType(64)) for op in (">", "==")]
        return context.make_tuple(builder, signature.return_type, masks)

    return types.UniTuple(types.uint64, 2)(a, types.int64, b, types.int64, *[types.uint64] * 3), generate


@intrinsic
def _unequal_vector(_: Any, values: Any, first: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.IntType(values.dtype.bitwidth), 64)
        words = _load(builder, context.make_array(values)(context, builder, args[0]), args[1], vector)
        return builder.bitcast(builder.icmp_unsigned("!=", words, repeated(builder, args[2], vector)), ir.IntType(64))

    return types.uint64(values, types.int64, types.uint64), generate


@intrinsic
def _store_where(_: Any, out: Any, first: Any, mask: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(out)(context, builder, args[0])
        width = out.dtype.bitwidth
        vector = ir.VectorType(ir.IntType(width), 64)
        flags = builder.bitcast(args[2], ir.VectorType(cgutils.bool_t, 64))
        pointer = builder.bitcast(builder.gep(array.data, [args[1]]), vector.as_pointer())
        blend = builder.select(flags, repeated(builder, args[3], vector), builder.load(pointer, align=width // 8))
        builder.store(blend, pointer, align=width // 8)

    return types.void(out, types.int64, types.uint64, types.int64), generate


@intrinsic
def _store_flags(_: Any, out: Any, first: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(out)(context, builder, args[0])
        vector = ir.VectorType(cgutils.int8_t, 64)
        flags = builder.zext(builder.bitcast(args[2], ir.VectorType(cgutils.bool_t, 64)), vector)
        builder.store(flags, builder.bitcast(builder.gep(array.data, [args[1]]), vector.as_pointer()), align=1)

    return types.void(out, types.int64, types.uint64), generate


store_flags: Any = _store_flags  # a word's bits as 64 bytes, which must all exist
store_where: Any = _store_where  # `value` where the mask is set, in 64 entries that must all exist and be this thread's
_vectors: Any = _compare_vectors
_unequal: Any = _unequal_vector


@step
def first_bits(count: int) -> int:
    """The lowest `count` bits, at least one. All if that is more than 64."""
    return ALL >> u(max(0, 64 - count))


@step
def compare(a: np.ndarray, here: int, b: np.ndarray, there: int, coding: Coding) -> tuple[int, int]:
    """For 64 pairs from ``a[here]`` and ``b[there]`` on: whether b is higher, and whether it is equal.

    The bits of pairs that overhang an array mean nothing.
    """
    return _vectors(a, here, b, there, coding.sign, coding.magnitude, coding.flip)


@step
def unequal(values: np.ndarray, first: int, stop: int, value: int) -> int:
    """Which of the unsigned values from `first` on, up to 64 and before `stop`, are not `value`."""
    return _unequal(values, first, u(value)) & first_bits(stop - first)
