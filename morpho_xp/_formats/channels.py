"""One channel of an image."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError
from .model import Source
from .streams import Stream


def _number_of(channel: str, source: Source) -> int:
    """A number that is also the name of another channel counts as the number."""
    count = source.side(source.channel_axis or "C")
    names = source.channel_names or []
    if channel.isdecimal() and int(channel) < count:
        return int(channel)
    for is_meant in (channel.__eq__, lambda name: name.casefold() == channel.casefold()):
        if len(found := [number for number, name in enumerate(names) if is_meant(name)]) == 1:
            return found[0]
    listed = ", ".join(f"{number} ({name})" for number, name in enumerate(names[:20])) or f"0 to {count - 1}"
    raise FileError(source.path, f"--channel {channel} names no single one of its channels, which are {listed}")


def _without_channels(source: Source, letter: str, number: int) -> Source:
    assert source.axes
    axis = source.axes.index(letter)
    inner = source.stream

    def dropped(each: Any) -> Any:
        return each and each[:axis] + each[axis + 1 :]

    def read(_: Path, box: Any) -> np.ndarray:
        return inner[(*box[:axis], number, *box[axis:])]

    shape = dropped(source.shape)
    view = replace(source, shape=shape, axes=dropped(source.axes), stated_axes=dropped(source.stated_axes))
    view.channel_names, view.has_alpha, view.palette = None, False, None
    if inner:
        view.stream = Stream(source.path, shape, source.dtype, read, dropped(inner.stored))
        view.load = lambda: view.stream[(slice(None),) * len(shape)]
    else:
        view.load = lambda: source.read().take(number, axis)
    # Most headers describe each axis or channel, so only those that can leave one out are kept.
    of_channel = getattr(source.header, "of_channel", None)
    view.header = of_channel(axis, number) if of_channel else None
    return view


def select_channel(sources: Sequence[Source], channel: str) -> list[Source]:
    """Each source without its axis of channels. The first that has several says what `channel` means."""
    with_channels = [source for source in sources if source.channel_axis]
    several = [source for source in with_channels if source.side(source.channel_axis or "C") > 1]
    first = (several or with_channels or sources)[0]
    if not with_channels and channel != "0":
        raise FileError(first.path, f"it has no channels for --channel {channel}: if an axis holds them, use --axes")
    number = _number_of(channel, first)
    selected = []
    for source in sources:
        if letter := source.channel_axis:
            count = source.side(letter)
            if count not in (1, first.side(first.channel_axis or "C")):
                raise FileError(source.path, f"it has {count} channels, and {first.path.name} has another number")
            source = _without_channels(source, letter, number % count)
        selected.append(source)
    return selected
