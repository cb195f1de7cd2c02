"""What a command does to one piece of an image, and the checks of its arguments."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from .._algorithms.elementwise import pointwise
from .._common import checks
from .._common.types import Array
from .._formats.errors import FileError
from .work import Work


class UsageError(Exception):
    pass


@contextmanager
def as_usage() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except (TypeError, ValueError) as error:
        raise UsageError(error) from None


def numbers(option: str, text: str, kind: Callable[[str], Any] = float) -> list[Any]:
    try:
        return [kind(each) for each in text.split(",")]
    except ValueError:
        raise UsageError(f"{option} needs numbers with commas between them, got {text!r}") from None


class Bounds(NamedTuple):
    """The objects are the pixels strictly between these values. None is no bound."""

    above: float | None
    below: float | None

    @classmethod
    def checked(cls, above: float | None, below: float | None) -> "Bounds":
        with as_usage():
            checks.real("--above", above or 0)
            checks.real("--below", below or 0)
        if above is not None and below is not None and above >= below:
            raise UsageError(f"--above must be less than --below, since objects lie between both; got {above}, {below}")
        return cls(above, below)

    @property
    def is_given(self) -> bool:
        return self != (None, None)

    def objects(self, image: Array) -> Array:
        return pointwise(functools.partial(_is_between, self.above, self.below), image)


def _is_between(above: float | None, below: float | None, values: Array) -> Array:
    with np.errstate(over="ignore"):  # a bound may be beyond a narrow float
        if above is None or below is None:
            return values < below if above is None else values > above
        return (values > above) & (values < below)


@dataclass
class Operation:
    """`apply(image, second, spacing, connectivity=, mask=)` on one piece."""

    name: str
    parameters: dict[str, Any]
    apply: Callable[..., Array]
    result: Literal["grey", "profile", "labels", "bool", "cleaned", "distances", "spectrum", "table"]
    work: Work
    second: dict[str, str] = field(default_factory=dict)  # by its role, the file of a second image
    whole: bool = False  # it cannot be chunked
    takes_colour: bool = False  # the channels together
    has_gpu: bool = True
    takes_objects: bool = False  # so a palette stands for its indices, and 0 is background even if it is no-data
    needs_lengths: bool = False  # its pixel sizes must be of one kind
    bounds: Bounds | None = None  # None if the command has no use for them
    writes_residue: bool = False  # the absolute difference from the input, in place of the result
    properties: list[str] | None = None  # of the labels that `apply` gives, for a table
    table: Path | None = None  # where that goes, if the labels are written too
    # A small result of the whole piece, with the arguments of `apply`. That gets it, computed, in place of `second`.
    survey: Callable[..., Any] | None = None
    # Further arguments of `apply`, from the letters of the spatial axes. It may refuse them.
    by_axes: Callable[[list[str]], dict[str, Any]] | None = None

    def __post_init__(self) -> None:
        if self.bounds is not None:
            self.parameters = self.parameters | self.bounds._asdict()
            self.takes_objects &= not self.bounds.is_given
        if self.writes_residue:
            self.parameters = self.parameters | {"residue": True}
        if self.properties is not None:
            self.parameters = self.parameters | {"properties": self.properties}
        if self.table is not None:
            self.parameters = self.parameters | {"table": str(self.table)}

    @property
    def gives_image(self) -> bool:
        return self.result not in ("spectrum", "table")

    @property
    def is_thresholded(self) -> bool:
        return self.bounds is not None and self.bounds.is_given

    @property
    def layers(self) -> int:
        """The images that it makes of one piece."""
        return 2 * len(self.parameters["thresholds"]) + 1 if self.result == "profile" else 1
