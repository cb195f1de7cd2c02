"""What every format gives and takes."""

import importlib
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._typing import Shape

SPATIAL = "VWZYX"
CHANNELS = "CS"  # S: the samples of a colour pixel
LETTERS = SPATIAL + "T" + CHANNELS


class FileError(Exception):
    """A failure that a user can act on."""

    def __init__(self, path: Path | str, problem: str) -> None:
        super().__init__(path, problem)  # so that it survives the way from a worker
        self.path, self.problem = path, problem

    def __str__(self) -> str:
        return f"{self.path}: {self.problem}"


@contextmanager
def blamed_on(path: Path | str, doing: str) -> Iterator[None]:
    """Libraries raise anything at a damaged file. Turn it into one line that names the file."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error) or type(error).__name__
        raise FileError(path, f"cannot {doing} it: {' '.join(cause.split())[:300]}") from error


def library(name: str, path: Path | str, extra: str = "io") -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = {"nrrd": "pynrrd"}.get(name, name.partition(".")[0])
        raise FileError(path, f'this needs {package}. In a clone of morpho-xp, run: pip install ".[{extra}]"') from None


class Request(NamedTuple):
    path: Path
    dataset: str | None = None  # which array, if the file has several
    indices: bool = False  # whether a palette image stands for its indices, as markers do

    def choose(self, names: Collection[str]) -> str:
        if not names:
            raise FileError(self.path, "it holds no image")
        wanted = next(iter(names)) if self.dataset is None and len(names) == 1 else (self.dataset or "").strip("/")
        if wanted not in names:
            listed = ", ".join([*names][:8]) + ", ..." * (len(names) > 8)
            cause = f"it has no image {self.dataset!r}" if self.dataset else f"it holds {len(names)} images"
            raise FileError(self.path, f"{cause}: choose among {listed} with --dataset NAME, or as FILE::NAME")
        return wanted


@dataclass
class Source:
    """An image as its header describes it, before any pixel is read."""

    path: Path
    format: str
    shape: Shape
    dtype: np.dtype
    load: Callable[[], Any]
    axes: str | None = None  # None if the file does not say
    spacing: dict[str, float] = field(default_factory=dict)  # by letter
    nodata: float | None = None
    stream: Any = None  # an array that reads just what is sliced from it, and can be pickled
    header: Any = None  # for an output of the same format
    doubt: str | None = None  # why the axes cannot be guessed
    has_siblings: bool = False  # other images in the same file
    other_files: tuple[Path, ...] = ()  # that hold its values

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def read(self) -> np.ndarray:
        with blamed_on(self.path, "read"):
            return np.asarray(self.load()).astype(self.dtype, copy=False).reshape(self.shape)


class Output(NamedTuple):
    """A result to be written."""

    shape: Shape
    dtype: np.dtype
    axes: str
    source: Source
    is_grey: bool  # whether its values mean what the source's do
    largest: int | None = None  # a bound on labels, which may let a narrower type hold them

    def header(self, format: str) -> Any:
        return self.source.header if self.source.format == format else None

    @property
    def kept_axes(self) -> list[int]:
        """The source's axes that the result has."""
        return [axis for axis, letter in enumerate(self.source.axes or "") if letter in self.axes]

    def stored_as(self, path: Path, format: str, dtypes: str) -> "Output":
        """In the first of `dtypes` that holds every value exactly."""
        held = [np.dtype(name) for name in dtypes.split()]

        def holds(dtype: np.dtype) -> bool:
            top = (
                2 ** (np.finfo(dtype).nmant + 1)
                if dtype.kind == "f"
                else 1
                if dtype.kind == "b"
                else np.iinfo(dtype).max
            )
            if self.largest is not None:
                return self.largest <= top
            return np.can_cast(self.dtype, dtype) and (self.dtype.kind in "bf" or np.iinfo(self.dtype).max <= top)

        for dtype in [self.dtype] if self.dtype in held else filter(holds, held):
            return self._replace(dtype=dtype)
        values = f"{self.dtype} values" if self.largest is None else f"labels that may reach {self.largest:,}"
        raise FileError(path, f"{format} cannot hold {values}: write .tif, .npy, .h5 or .zarr instead")

    def refuse_axes(self, path: Path, format: str) -> FileError:
        return FileError(
            path, f"{format} cannot hold axes {self.axes} of shape {self.shape}: write .tif, .h5 or .zarr instead"
        )


def letters(names: Any) -> str | None:
    """The axes, if each name is a known letter or word."""
    words = {"TIME": "T", "CHANNEL": "C", "CHANNELS": "C", "BAND": "C"}
    found = [words.get(str(name).upper(), str(name).upper()) for name in names or ()]
    return "".join(found) if found and len(set(found)) == len(found) and set(found) <= set(LETTERS) else None


def sizes(axes: str | None, values: Iterable[Any]) -> dict[str, float]:
    """The usable pixel sizes, by letter."""
    pairs = ((letter, abs(float(value))) for letter, value in zip(axes or "", values) if value is not None)
    return {letter: value for letter, value in pairs if letter in SPATIAL and 0 < value < math.inf}
