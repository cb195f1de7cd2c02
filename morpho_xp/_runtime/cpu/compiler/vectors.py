"""The instructions of the operations that `cpu.vectors` declares, and Numba's type for a vector."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from .. import vectors
from .binding import implements


def _element(lane: Any) -> Any:
    if isinstance(lane, types.Float):
        return ir.DoubleType() if lane == types.float64 else ir.FloatType()
    return ir.IntType(1 if lane == types.boolean else lane.bitwidth)


class VectorType(types.Type):
    def __init__(self, lane: Any, count: int | None = None) -> None:
        self.lane = lane
        self.count = count or vectors.LANES[lane.bitwidth // 8]
        super().__init__(f"Vector({lane}, {self.count})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_element(self.lane), self.count)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


def pointer_to(context: Any, builder: Any, kind: Any, array: Any, first: Any, count: int) -> Any:
    """A pointer to `count` entries of an array. Their range is checked if Numba checks bounds."""
    array = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for index in (first, builder.add(first, first.type(count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    vector = ir.VectorType(_element(kind.dtype), count)
    return builder.bitcast(builder.gep(array.data, [first]), vector.as_pointer())


def _shuffled(builder: Any, vector: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(cgutils.int32_t, len(sources))(sources))


def repeated(builder: Any, value: Any, vector: Any) -> Any:
    value = value if value.type == vector.element else builder.trunc(value, vector.element)
    one = builder.insert_element(vector(None), value, cgutils.int32_t(0))
    return _shuffled(builder, one, [0] * vector.count)


@implements(vectors.lanes_of)
def _lanes_of(_: Any, array: Any) -> Any:
    return types.int64(array), lambda *_: ir.IntType(64)(VectorType(array.dtype).count)


@implements(vectors.lane_bits)
def _lane_bits(_: Any, vector: Any) -> Any:
    return types.int64(vector), lambda *_: ir.IntType(64)(vector.lane.bitwidth)


@implements(vectors.load)
def _load(_: Any, array: Any, first: Any) -> Any:
    vector = VectorType(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(
            pointer_to(context, builder, array, args[0], args[1], vector.count), align=array.dtype.bitwidth // 8
        )

    return vector(array, types.int64), generate


@implements(vectors.load_as)
def _load_as(_: Any, model: Any, array: Any, first: Any) -> Any:
    vector = VectorType(model, 8 * vectors.SUM_BYTES // model.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = pointer_to(context, builder, array, args[1], args[2], vector.count)
        values = builder.load(pointer, align=array.dtype.bitwidth // 8)
        if array.dtype == model:
            return values
        return (builder.sitofp if array.dtype.signed else builder.uitofp)(values, vector.llvm)

    return vector(model, array, types.int64), generate


@implements(vectors.store)
def _store(_: Any, array: Any, first: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = pointer_to(context, builder, array, args[0], args[1], vector.count)
        values = args[2] if args[2].type == pointer.type.pointee else builder.trunc(args[2], pointer.type.pointee)
        builder.store(values, pointer, align=array.dtype.bitwidth // 8)

    return types.void(array, types.int64, vector), generate


@implements(vectors.filled)
def _filled(_: Any, model: Any, value: Any) -> Any:
    number = model.lane if isinstance(model.lane, types.Float) else types.int64
    return model(model, number), lambda context, builder, _, args: repeated(builder, args[1], model.llvm)


def _is_float(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.DoubleType | ir.FloatType)


def compared(builder: Any, lane: Any, operator: str, a: Any, b: Any) -> Any:
    if lane == types.float64:
        return builder.fcmp_ordered(operator, a, b)
    return (builder.icmp_signed if lane.signed else builder.icmp_unsigned)(operator, a, b)


def _lane_by_lane(operation: Callable[[Any, Any, Any, Any], Any]) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, _, args: operation(builder, a.lane, *args)

    return typed


def _extreme(operator: str) -> Any:
    return _lane_by_lane(lambda builder, lane, a, b: builder.select(compared(builder, lane, operator, a, b), a, b))


implements(vectors.maximum)(_extreme(">"))
implements(vectors.minimum)(_extreme("<"))
implements(vectors.plus)(_lane_by_lane(lambda builder, _, a, b: (builder.fadd if _is_float(a) else builder.add)(a, b)))
implements(vectors.minus)(_lane_by_lane(lambda builder, _, a, b: (builder.fsub if _is_float(a) else builder.sub)(a, b)))
implements(vectors.times)(_lane_by_lane(lambda builder, _, a, b: builder.fmul(a, b)))


@implements(vectors.above)
def _above(_: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_above = compared(builder, a.lane, ">", *args)
        return builder.zext(builder.bitcast(is_above, ir.IntType(a.count)), ir.IntType(64))

    return types.uint64(a, a), generate


@implements(vectors.from_side, prefer_literal=True)
def _from_side(_: Any, vector: Any, span: Any, is_from_left: Any) -> Any:
    if not isinstance(span, types.IntegerLiteral):
        return None
    size, lanes = span.literal_value, range(vector.count)
    left = [lane // size * size - 1 if lane & size else lane for lane in lanes]
    right = [lane if lane & size or size >= vector.count else (lane // size + 1) * size for lane in lanes]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[2], *(_shuffled(builder, args[0], sources) for sources in (left, right)))

    return vector(vector, span, types.boolean), generate


@implements(vectors.shifted, prefer_literal=True)
def _shifted(_: Any, vector: Any, span: Any) -> Any:
    if not isinstance(span, types.IntegerLiteral):
        return None
    sources = [min(max(lane - span.literal_value, 0), vector.count - 1) for lane in range(vector.count)]
    return vector(vector, span), lambda context, builder, _, args: _shuffled(builder, args[0], sources)


def keys_of(builder: Any, words: Any, sign: Any, magnitude: Any, flip: Any) -> Any:
    """The instructions of `keys.encode`. Integers have None for the first two masks."""
    zero = words.type(None)
    if sign is not None:
        words = builder.select(builder.icmp_unsigned("==", words, repeated(builder, sign, words.type)), zero, words)
        is_negative = builder.icmp_signed("<", words, zero)
        words = builder.xor(words, builder.select(is_negative, repeated(builder, magnitude, words.type), zero))
    return builder.xor(words, repeated(builder, flip, words.type))


def _read_keys(context: Any, builder: Any, kind: Any, reader: Any, first: Any, count: int) -> Any:
    fields = zip(kind, cgutils.unpack_tuple(builder, reader))
    values, inside, *masks = (None if each == types.none else field for each, field in fields)
    words = builder.load(pointer_to(context, builder, kind[0], values, first, count), align=kind[0].dtype.bitwidth // 8)
    keys = keys_of(builder, words, *masks)
    if inside is None:
        return keys
    least = keys.type([-(1 << keys.type.element.width - 1)] * count)
    flags = builder.load(pointer_to(context, builder, kind[1], inside, first, count), align=1)
    return builder.select(builder.icmp_unsigned("!=", flags, flags.type(None)), keys, least)


@implements(vectors.load_keys)
def _load_keys(_: Any, reader: Any, first: Any) -> Any:
    vector = VectorType(reader[0].dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _read_keys(context, builder, reader, args[0], args[1], vector.count)

    return vector(reader, types.int64), generate


@implements(vectors.key_at)
def _key_at(_: Any, reader: Any, pixel: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        key = builder.extract_element(_read_keys(context, builder, reader, args[0], args[1], 1), cgutils.int32_t(0))
        return context.cast(builder, key, reader[0].dtype, types.int64)

    return types.int64(reader, types.int64), generate


@implements(vectors.lane)
def _lane(_: Any, vector: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.cast(builder, builder.extract_element(*args), vector.lane, types.int64)

    return types.int64(vector, types.int64), generate
