"""What every format gives and takes."""

import errno
import hashlib
import importlib
import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Set
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._common.types import Shape
from .._runtime.work_folder import WorkFolderError
from .geometry import SPATIAL, Geometry

CHANNELS = "CS"  # S: the samples of a colour pixel
LETTERS = SPATIAL + "T" + CHANNELS
PLAIN_TYPES = "uint8 int8 uint16 int16 uint32 int32 uint64 int64 float32 float64"  # all but bool and float16
SIZES = frozenset({"pixel size", "unit"})
PLACE = SIZES | {"origin", "orientation"}


class FileError(Exception):
    """A failure that a user can act on."""

    def __init__(self, path: Path | str, problem: str) -> None:
        super().__init__(path, problem)  # so that it survives the way from a worker
        self.path, self.problem = path, problem

    def __str__(self) -> str:
        return f"{self.path}: {self.problem}"


def _cause(error: Exception, doing: str) -> str:
    """A reader's own words help only where they name what it lacks."""
    words = " ".join(str(error).split())[:300]
    if isinstance(error, OSError) and error.strerror:
        return os.strerror(error.errno or 0) if error.errno in errno.errorcode else error.strerror
    if (
        doing != "read"
        or isinstance(error, WorkFolderError)
        or re.search("(?i)support|requires the|not implemented|codec|plugin", words)
    ):
        return words or type(error).__name__
    if re.search("(?i)truncat|ended before|enough bytes|EOF|expected \\d+ bytes|size of the data", words):
        return "it is truncated"
    return "it is damaged, or not what its name says"


@contextmanager
def blamed_on(path: Path | str, doing: str) -> Iterator[None]:
    """Libraries raise anything at a damaged file. Turn it into one line that names the file."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        raise FileError(path, f"cannot {doing} it: {_cause(error, doing)}") from error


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
    is_slice: bool = False  # one of a folder's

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
    geometry: Geometry = field(default_factory=Geometry)
    nodata: float | None = None
    stream: Any = None  # an array that reads just what is sliced from it, and can be pickled
    header: Any = None  # for an output of the same format
    doubt: str | None = None  # why the axes cannot be guessed
    stated_axes: str | None = None  # the file's own, whatever --axes says
    has_classes: bool = False  # else its values are measurements
    valid: "Source | None" = None  # a mask that it brings
    own_facts: set[str] = field(default_factory=set)  # that only its own format can hold
    notes: list[str] = field(default_factory=list)  # for the log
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
    holds: Set[str] | None = None  # the facts that its format keeps; None: all if that is the source's, else none
    unnamed: str = ""  # the axes that will not say what they are
    data_file: str | None = None  # the name of a second file, with the values
    is_measured: bool = False  # though not grey, its values are no classes

    def header(self, format: str) -> Any:
        return self.source.header if self.source.format == format else None

    def side(self, letter: str) -> int:
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    @property
    def nodata(self) -> float | None:
        return self.source.nodata if self.is_grey else None

    @property
    def has_classes(self) -> bool:
        return self.source.has_classes if self.is_grey else not self.is_measured

    @property
    def kept_axes(self) -> list[int]:
        """The source's axes that the result has."""
        return [axis for axis, letter in enumerate(self.source.axes or "") if letter in self.axes]

    def turned(self, path: Path, format: str, order: str, fills: bool = False) -> "Output":
        """The output with its axes in this `order`. An axis of length 1 may be dropped, or added if it `fills`."""
        if any(letter not in order and side > 1 for letter, side in zip(self.axes, self.shape)):
            raise self.refuse_axes(path, format)
        axes = "".join(letter for letter in order if fills or letter in self.axes)
        return self._replace(axes=axes, shape=tuple(map(self.side, axes)))

    def in_c_order(self, format: str) -> "Output":
        """The output with X last, as users expect of a format with named axes."""
        spatial = [letter for letter in self.axes if letter in SPATIAL]
        if self.header(format) or spatial == sorted(spatial, key=SPATIAL.index):
            return self
        return self.turned(self.source.path, format, "TCVWZYXS")

    def holding(self, facts: Set[str], unit: str) -> "Output":
        """Note the `facts` of geometry that a format keeps, if it stores sizes as lengths in `unit`."""
        lost = self.source.geometry.facts() - self.source.geometry.in_unit(unit).facts()
        return self._replace(holds=facts - lost)

    def stored_as(self, path: Path, format: str, dtypes: str) -> "Output":
        """The output in the first of `dtypes` that holds every value exactly."""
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
    words = {"TIME": "T", "CHANNEL": "C", "CHANNELS": "C", "BAND": "C", "DEPTH": "Z"}
    words |= {"LAT": "Y", "LATITUDE": "Y", "LON": "X", "LONGITUDE": "X"}
    names = () if names is None else names.decode() if isinstance(names, bytes) else names
    given = [(name.decode() if isinstance(name, bytes) else str(name)).upper().rstrip("^") for name in names]
    found = [words.get(name, name) for name in given]
    return "".join(found) if found and len(set(found)) == len(found) and set(found) <= set(LETTERS) else None


def text_of(line: bytes) -> str:
    """Headers that are not ASCII are in UTF-8, or from Windows."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def data_file_for(header: Path, suffix: str) -> str:
    """A name that any reader of the header takes for what it is."""
    stem = re.sub(r"[^A-Za-z0-9._+ \[\]()-]|^ |^(?=LIST|LOCAL)", "_", header.stem)
    mark = "" if stem == header.stem else "-" + hashlib.sha256(os.fsencode(header.stem)).hexdigest()[:6]
    return stem + mark + suffix
