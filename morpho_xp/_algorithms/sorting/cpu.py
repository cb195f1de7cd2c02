"""Stable radix sorts of unsigned keys with a payload, on the bits that vary only."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.values import index_dtype
from ..._runtime.cpu import parallel
from ..._runtime.cpu.arena import Arena
from ..._runtime.cpu.jit import inline, kernel, leading_zeros, s, u
from ..._runtime.cpu.keys import to_keys
from ..._runtime.options import thread_count
from ..indexing.cpu import take

DIGIT_BITS = 11
TILE_DIGIT_BITS = 16


@inline
def _digit(key: int, base: int, falling: bool, shift: int, mask: int) -> int:
    return ((base - u(key) if falling else u(key) - base) >> u(shift)) & u(mask)


class TileSort(NamedTuple):
    """One thread's memory for sorting within the cache."""

    items: np.ndarray
    spare: np.ndarray
    digits: np.ndarray
    ranks: np.ndarray  # by item: how many earlier items have the same digit
    slots: np.ndarray

    @classmethod
    def new(cls, arena: Arena, size: int, dtype: Any) -> "TileSort":
        return cls(*(arena.empty(length, dtype) for length in [size] * 4 + [1 << TILE_DIGIT_BITS]))


@inline
def sort_items(sort: TileSort, count: int, keys: np.ndarray, lowest: int, highest: int) -> None:
    """Put the first `count` items in the order of ``keys[item]``, whose bounds are given.

    Looking the keys up is quicker than moving them along.
    """
    old, new, digits, ranks, slots = sort
    span = u(highest) - u(lowest)
    varying = 64 - leading_zeros(span)
    most = min(TILE_DIGIT_BITS, 65 - leading_zeros(u(count)))  # more digits than items cost more than they save
    passes = (varying + most - 1) // most
    width = (varying + passes - 1) // max(passes, 1)
    mask = (1 << width) - 1
    for done in range(passes):
        shift = done * width
        used = s(min(u(mask), span >> u(shift))) + 1
        for digit in range(used):
            slots[digit] = 0
        for i in range(count):  # with each item's rank noted, the move below waits for no counter
            digit_of_item = _digit(keys[old[i]], u(lowest), False, shift, mask)
            rank = slots[digit_of_item]
            digits[i] = digit_of_item
            ranks[i] = rank
            slots[digit_of_item] = rank + 1
        total = 0
        for digit in range(used):
            items = slots[digit]
            slots[digit] = total
            total += items
        for i in range(count):
            new[u(slots[digits[i]]) + u(ranks[i])] = old[i]
        old, new = new, old
    if passes % 2:
        for i in range(count):
            new[i] = old[i]


@kernel
def _count_digits(keys: np.ndarray, base: int, falling: bool, shift: int, counts: np.ndarray) -> None:
    """Add to `counts` the histogram of one digit of `keys`."""
    for i in range(keys.size):
        counts[_digit(keys[i], base, falling, shift, counts.size - 1)] += 1


@kernel
def _distribute(
    source: tuple[np.ndarray, np.ndarray],
    target: tuple[np.ndarray, np.ndarray],
    base: int,
    falling: bool,
    shift: int,
    slots: np.ndarray,
) -> None:
    """Move keys and items from `source` to `target`, ordered by one digit.

    `slots` holds the next free position for each digit, so items with equal digits keep their order.
    """
    keys, items = source
    new_keys, new_items = target
    for i in range(keys.size):
        digit = _digit(keys[i], base, falling, shift, slots.size - 1)
        slot = u(slots[digit])
        slots[digit] = s(slot) + 1
        new_keys[slot] = keys[i]
        new_items[slot] = items[i]


def sort_by_key(keys: np.ndarray, items: np.ndarray, falling: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """`keys` and `items` in the order of the keys, sorted on all threads. Overwrites both."""
    if keys.size <= parallel.BLOCK // 128:  # setting up the passes would take longer
        ranks = np.argsort(~keys if falling else keys, kind="stable")
        return keys.take(ranks), items.take(ranks)
    size = min(max(parallel.BLOCK // 16, -(-keys.size // (4 * thread_count()))), parallel.SERIAL_BLOCK)
    blocks = [slice(*span) for span in parallel.spans(keys.size, size)]
    ranges = np.array(parallel.run(lambda block: (keys[block].min(), keys[block].max()), blocks, time_share=0))
    lowest = int(ranges.min())
    highest = int(ranges.max())
    width = (highest - lowest).bit_length()
    passes = -(-width // DIGIT_BITS)
    base = np.uint64(highest if falling else lowest)

    def sort_digit(old: tuple[np.ndarray, ...], new: tuple[np.ndarray, ...], shift: int, size: int) -> None:
        counts = np.zeros((len(blocks), 1 << size), np.int64)
        numbers = range(len(blocks))
        parallel.run(lambda b: _count_digits(old[0][blocks[b]], base, falling, shift, counts[b]), numbers)
        slots = np.ascontiguousarray(np.cumsum(counts.T).reshape(counts.T.shape).T - counts)
        parts = [(old[0][block], old[1][block]) for block in blocks]
        parallel.run(lambda b: _distribute(parts[b], new, base, falling, shift, slots[b]), numbers)

    current = (keys, items)
    spare = (np.empty(keys.size, keys.dtype), np.empty(items.size, items.dtype))
    for done in range(passes):
        digit_bits = -(-width // passes)
        sort_digit(current, spare, done * digit_bits, digit_bits)
        current, spare = spare, current
    return current


def sort_order(keys: Sequence[np.ndarray]) -> np.ndarray:
    if keys[0].size <= parallel.BLOCK // 512 and all(key.dtype.kind in "iu" for key in keys):
        return np.lexsort([key.ravel() for key in reversed(keys)]).astype(index_dtype(keys[0].size))
    items = parallel.arange(keys[0].size, index_dtype(keys[0].size))
    for done, key in enumerate(reversed(keys)):
        items = sort_by_key(to_keys(take(key, items) if done else key), items)[1]
    return items
