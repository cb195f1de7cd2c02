"""Refusing a grey image where a binary one is meant, as its values are read."""

import numpy as np

from .._description.axes import SPATIAL
from .errors import FileError
from .model import Source

SAMPLE_SIDE = 256


class TwoValues:
    """The values that have been seen of a source, apart from its no-data."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.seen: set[float] = set()

    def checked(self) -> Source:
        return self.source if self.source.dtype == bool else self.source.mapped(self._noted, self.source.dtype)

    def look_at_the_middle(self) -> None:
        """So that a job in chunks is nearly always refused before its work."""
        source = self.source
        if source.stream is not None:
            axes = source.axes or ""
            shown = sorted((letter for letter in axes if letter in SPATIAL), key=SPATIAL.index)[-2:]
            starts = (max(0, side // 2 - SAMPLE_SIDE // 2 * (x in shown)) for x, side in zip(axes, source.shape))
            sides = (SAMPLE_SIDE if letter in shown else 1 for letter in axes)
            box = tuple(slice(a, min(a + n, whole)) for a, n, whole in zip(starts, sides, source.shape))
            self._noted(source.stream[box], box)

    def _noted(self, values: np.ndarray, _: object) -> np.ndarray:
        known = values if self.source.nodata is None or self.source.encoding else values[values != self.source.nodata]
        if known.size:
            low, high = np.fmin.reduce(known, None), np.fmax.reduce(known, None)
            self.seen |= {each.item() for each in (low, high) if each == each}
            if len(self.seen) > 2 or ((known > low) & (known < high)).any():
                advice = "choose its objects with --above T or --below T, or give --per-label if it holds labels"
                raise FileError(self.source.path, f"it has more than two values, and is not marked as labels: {advice}")
        return values
