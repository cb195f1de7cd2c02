"""The instructions of the operations that `cpu.groups` declares."""

import operator
from typing import Any

from numba import types
from numba.extending import intrinsic, overload

from .. import groups
from ..groups import GROUP
from .binding import implements
from .vectors import VectorType, compared, pointer_to

REGISTER = 256  # bits; with AVX2, LLVM packs the conditions of wider vectors into bytes, which is slow


def _loaded(array: Any, vector: VectorType, context: Any, builder: Any, given: Any, first: Any) -> Any:
    pointer = pointer_to(context, builder, array, given, first, vector.count)
    values = builder.load(pointer, align=array.dtype.bitwidth // 8)
    if vector.lane == array.dtype:
        return values
    return (builder.sext if array.dtype.signed else builder.zext)(values, vector.llvm)


@implements(groups.load_group)
def _load_group(_: Any, array: Any, first: Any) -> Any:
    group = VectorType(array.dtype, GROUP)
    return group(array, types.int64), lambda context, builder, _, args: _loaded(array, group, context, builder, *args)


@implements(groups.load_pair)
def _load_pair(_: Any, one: Any, other: Any, first: Any) -> Any:
    width = max(one.dtype.bitwidth, other.dtype.bitwidth)
    count = min(GROUP, REGISTER // width)
    lanes = [
        each.dtype if each.dtype.bitwidth == width else types.Integer.from_bitwidth(width) for each in (one, other)
    ]
    pair = types.Tuple([VectorType(lane, count) for lane in lanes])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = [_loaded(*each[:2], context, builder, each[2], args[2]) for each in zip((one, other), pair, args)]
        return context.make_tuple(builder, pair, both)

    return pair(one, other, types.int64), generate


@implements(groups.lane_count)
def _lane_count(_: Any, vector: Any) -> Any:
    return types.int64(vector), lambda context, *_: context.get_constant(types.int64, vector.count)


def _define(python_operator: Any, instruction: Any) -> None:
    @intrinsic
    def lane_by_lane(_: Any, a: Any, b: Any) -> Any:
        return VectorType(types.boolean, a.count)(a, a), lambda _, builder, __, args: instruction(
            builder, a.lane, *args
        )

    @overload(python_operator, inline="always")
    def for_vectors(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return lane_by_lane(a, b)

        return apply if isinstance(a, VectorType) and a == b else None


_define(operator.lt, lambda builder, lane, a, b: compared(builder, lane, "<", a, b))
_define(operator.eq, lambda builder, lane, a, b: compared(builder, lane, "==", a, b))


@implements(groups.where)
def _where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    return chosen(condition, chosen, chosen), lambda context, builder, _, args: builder.select(*args)
