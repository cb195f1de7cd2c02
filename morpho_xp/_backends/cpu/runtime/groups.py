"""Vectors that all have GROUP lanes, whatever their dtype, so that a comparison of one can choose within another.

``<``, ``==``, ``&`` and ``|`` work on them lane by lane.
"""

import operator
from typing import Any

from numba import types
from numba.extending import intrinsic, overload

from .vectors import VectorType, pointer_to

GROUP = 16


@intrinsic
def _load_group(_: Any, array: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(
            pointer_to(context, builder, array, args[0], args[1], GROUP), align=array.dtype.bitwidth // 8
        )

    return VectorType(array.dtype, GROUP)(array, types.int64), generate


load_group: Any = _load_group


def _define(python_operator: Any, instruction: Any) -> None:
    @intrinsic
    def lane_by_lane(_: Any, a: Any, b: Any) -> Any:
        return VectorType(types.boolean, GROUP)(a, a), lambda _, builder, __, args: instruction(builder, a.lane, *args)

    @overload(python_operator, inline="always")
    def for_vectors(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return lane_by_lane(a, b)

        return apply if isinstance(a, VectorType) and a == b else None


_define(
    operator.lt, lambda builder, lane, a, b: (builder.icmp_signed if lane.signed else builder.icmp_unsigned)("<", a, b)
)
_define(operator.eq, lambda builder, _, a, b: builder.icmp_unsigned("==", a, b))
_define(operator.and_, lambda builder, _, a, b: builder.and_(a, b))
_define(operator.or_, lambda builder, _, a, b: builder.or_(a, b))


@intrinsic
def _where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    return chosen(condition, chosen, chosen), lambda context, builder, _, args: builder.select(*args)


where: Any = _where
