"""The contacts within a grid, 64 pairs of neighbours at a time.

Each thread adds up the contacts in a small cache with a slot for each pair of labels. It lists a pair only when
another takes its slot. So few rows are left to sort.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays.domains import EdgeList, Grid
from ..._runtime.cpu import parallel
from ..._runtime.cpu.arena import Arena
from ..._runtime.cpu.jit import OPS, kernel, merged, read_only, s, trailing_zeros, u
from ..._runtime.cpu.keys import from_keys, key_reader, value_bits
from ..._runtime.cpu.neighbours import Neighbourhood, forward_pairs
from ..._runtime.cpu.planes import combine, packed, word_spans
from ..._runtime.cpu.vectors import KeyReader, key_at
from ..._runtime.cpu.words import AS_BITS, compare
from ..._runtime.options import thread_count
from . import PairWeight, generic

SLOT_BITS = 14
FIRST, SECOND, COUNT, WEIGHT = range(4)  # the columns of the cache and of the list; a slot with a count of 0 is empty
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash


class LabelledRelief(NamedTuple):
    labels: np.ndarray  # as unsigned bits
    counted: np.ndarray  # the bit plane of the pixels that have a label and a known relief
    relief: KeyReader  # empty if there is none
    op: int  # which merges the keys of the relief
    floats: np.ndarray  # in place of `relief`, for a mean of floats
    is_of_later: bool


class ContactRows(NamedTuple):
    """The same memory as integers and as floats. The WEIGHT of a relief of floats is a float."""

    integers: np.ndarray
    floats: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "ContactRows":
        return cls(rows, rows.view(np.float64))


def list_contacts(
    labels: np.ndarray, domain: Grid | EdgeList, weight: PairWeight, *others: np.ndarray
) -> list[list[np.ndarray]]:
    relief = others[0] if others else np.empty(0, np.uint8)
    sums_floats = weight.merge == "mean" and relief.dtype in (np.float32, np.float64)
    has_kernel = weight.merge != "mean" or sums_floats or (relief.dtype.kind != "f" and relief.itemsize <= 2)
    if not isinstance(domain, Grid) or not domain.size or not has_kernel or (weight.is_of_later and others[1:]):
        return generic.list_contacts(labels, domain, weight, *others)
    counted = packed(labels)
    for known in others[1:]:
        combine(np.bitwise_and, counted, packed(known), out=counted)
    keys, floats = (np.empty(0, np.uint8), relief) if sums_floats else (relief, np.empty(0, np.float32))
    reader = key_reader(keys, None, False)
    image = LabelledRelief(
        value_bits(labels), counted, reader, OPS[weight.ops[-1]], read_only(floats), weight.is_of_later
    )
    neighbourhood = Neighbourhood.of(domain)
    slots = 1 << (SLOT_BITS if sums_floats else min(SLOT_BITS, (domain.size // 64 + 1).bit_length()))
    room = slots + 32 * len(domain.offsets)

    def scratch(arena: Arena) -> tuple[np.ndarray, np.ndarray]:
        return arena.empty((slots, 4), np.int64), arena.empty((room, 4), np.int64)

    def collect(memory: tuple[np.ndarray, np.ndarray], span: tuple[int, int]) -> list[np.ndarray]:
        cache, listed = memory
        cache[:] = 0
        start, stop = span
        parts = []
        while start < stop:
            last = min(stop, start + 64 * -(-parallel.SERIAL_BLOCK // 64))
            start, count = _add_contacts(start, last, image, neighbourhood, ContactRows.of(cache), listed)
            parts.append(listed[:count].copy())
        rows = np.concatenate([*parts, cache[cache[:, COUNT] > 0]])
        return _columns(rows, labels.dtype, relief.dtype, weight.merge)

    # A sum of floats depends on its order, so its spans must not depend on the number of threads.
    blocks = 1 if sums_floats else min(max(1, domain.size // (thread_count() * parallel.BLOCK)), 16)
    spans = word_spans(domain.size, blocks)
    return parallel.run_with(scratch, collect, spans, time_share=0.7)


def _columns(rows: np.ndarray, labels: np.dtype, relief: np.dtype, weight: str | None) -> list[np.ndarray]:
    """The table that `PairWeight.table` would make of these rows."""
    pair = [rows[:, column].astype(labels) for column in (FIRST, SECOND)]
    columns = [np.minimum(*pair), np.maximum(*pair), rows[:, COUNT].copy()]
    if weight == "mean" and relief.kind == "f":
        columns.append(rows[:, WEIGHT].copy().view(np.float64))
    elif weight == "mean":
        key_of_zero = 0 if relief.kind == "i" else -1 << 8 * relief.itemsize - 1
        columns.append((rows[:, WEIGHT] - key_of_zero * rows[:, COUNT]).astype(np.float64))
    elif weight:
        keys = rows[:, WEIGHT].astype(f"i{relief.itemsize}")
        columns.append(from_keys(keys, np.dtype(np.uint8) if relief.kind == "b" else relief))
    return columns


@kernel
def _add_contacts(
    start: int, stop: int, image: LabelledRelief, neighbourhood: Neighbourhood, cache: ContactRows, listed: np.ndarray
) -> tuple[int, int]:
    """Add to `cache` the contacts of some pixels with their later neighbours, and list the displaced slots.

    It goes on for as long as those of the next 64 pixels are sure to fit. Returns that pixel, and the number of rows.
    """
    labels, counted, relief, op, floats, is_of_later = image
    directions = neighbourhood.directions
    shift = u(64 - trailing_zeros(len(cache.integers)))
    count = 0
    while start < stop and count + 32 * len(directions) <= len(listed):
        for direction in range(len(directions) // 2, len(directions)):
            move = directions[direction, 0]
            pairs = forward_pairs(neighbourhood, direction, start >> 6, counted)
            if pairs:
                pairs &= ~compare(labels, start, labels, start + move, AS_BITS)[1]
            while pairs:
                p = start + trailing_zeros(pairs)
                pairs &= pairs - u(1)
                first = s(min(labels[u(p)], labels[u(p + move)]))
                second = s(max(labels[u(p)], labels[u(p + move)]))
                other = p + move if is_of_later else p
                weight = max(key_at(relief, other), key_at(relief, p + move)) if relief.values.size else 0
                row = (u(first) * GOLDEN + u(second)) * GOLDEN >> shift
                slot = cache.integers[row]
                if (slot[FIRST] == first) & (slot[SECOND] == second) & (slot[COUNT] != 0):
                    slot[COUNT] += 1
                    slot[WEIGHT] = merged(op, slot[WEIGHT], weight)
                else:
                    for column in range(4):
                        listed[u(count), column] = slot[column]
                    count += slot[COUNT] != 0
                    slot[FIRST], slot[SECOND], slot[COUNT], slot[WEIGHT] = first, second, 1, weight
                if floats.size:  # the integer weight was 0, which left the sum as it was, or started it at 0.0
                    cache.floats[row, WEIGHT] += max(floats[u(other)], floats[u(p + move)])
        start += 64
    return start, count
