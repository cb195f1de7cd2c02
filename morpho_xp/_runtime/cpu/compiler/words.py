"""The instructions of the operations that `cpu.words` declares."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .. import words as declared
from .binding import implements
from .vectors import keys_of, pointer_to, repeated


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


@implements(declared.compare)
def _compare(_: Any, a: Any, here: Any, b: Any, there: Any, coding: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.IntType(a.dtype.bitwidth), 64)

        fields = zip(coding.fields, coding, cgutils.unpack_tuple(builder, args[4]))
        masks = {name: None if kind == types.none else mask for name, kind, mask in fields}
        if a.dtype.bitwidth == 8:  # there are no floats of this width
            masks["sign"] = None

        def keys(array_type: Any, array: Any, pixel: Any) -> Any:
            words = _load(builder, context.make_array(array_type)(context, builder, array), pixel, vector)
            return keys_of(builder, words, *(masks[name] for name in ("sign", "magnitude", "flip")))

        pair = keys(b, *args[2:4]), keys(a, *args[:2])
        bits = [builder.bitcast(builder.icmp_unsigned(op, *pair), ir.IntType(64)) for op in (">", "==")]
        return context.make_tuple(builder, signature.return_type, bits)

    return types.UniTuple(types.uint64, 2)(a, types.int64, b, types.int64, coding), generate


@implements(declared.unequal_bits)
def _unequal_bits(_: Any, values: Any, first: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.IntType(values.dtype.bitwidth), 64)
        words = _load(builder, context.make_array(values)(context, builder, args[0]), args[1], vector)
        return builder.bitcast(builder.icmp_unsigned("!=", words, repeated(builder, args[2], vector)), ir.IntType(64))

    return types.uint64(values, types.int64, types.uint64), generate


@implements(declared.store_where)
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


@implements(declared.store_flags)
def _store_flags(_: Any, out: Any, first: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(out)(context, builder, args[0])
        vector = ir.VectorType(cgutils.int8_t, 64)
        flags = builder.zext(builder.bitcast(args[2], ir.VectorType(cgutils.bool_t, 64)), vector)
        builder.store(flags, builder.bitcast(builder.gep(array.data, [args[1]]), vector.as_pointer()), align=1)

    return types.void(out, types.int64, types.uint64), generate


@implements(declared.store_chosen)
def _store_chosen(_: Any, out: Any, first: Any, table: Any, start: Any, choices: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = out.dtype.bitwidth // 8
        entries = builder.load(pointer_to(context, builder, table, args[2], args[3], 8), align=width)
        numbers = builder.bitcast(args[4], ir.VectorType(cgutils.int8_t, 8))
        numbers = builder.zext(numbers, ir.VectorType(cgutils.int32_t, 8))
        chosen = entries
        for lane in map(cgutils.int32_t, range(8)):  # LLVM makes one permutation of these, where the CPU has one
            entry = builder.extract_element(entries, builder.extract_element(numbers, lane))
            chosen = builder.insert_element(chosen, entry, lane)
        flags = builder.bitcast(builder.trunc(args[5], cgutils.int8_t), ir.VectorType(cgutils.bool_t, 8))
        target = pointer_to(context, builder, out, args[0], args[1], 8)
        builder.store(builder.select(flags, chosen, entries.type(None)), target, align=width)

    return types.void(out, types.int64, table, types.int64, types.uint64, types.uint64), generate
