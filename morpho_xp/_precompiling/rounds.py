"""Which calls are made on which images, for each choice of what to compile."""

import importlib
import importlib.util
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

import morpho_xp as mx

from . import calls
from .calls import LARGE_SHAPE, MEDIUM_SHAPES, SMALL_SHAPES, Calls, Sample

COMMON_DTYPES = ("uint8", "float32", "uint16", "float64", "int16", "bool")
ALL_DTYPES = (*COMMON_DTYPES, "int32", "int64")


class Round(NamedTuple):
    """One family of calls on one dtype: the unit of work for a process that compiles."""

    family: Calls
    dtype: str
    is_varied: bool = False  # with masks and higher connectivities
    library: Literal["numpy", "cupy", "dask"] = "numpy"

    def samples(self) -> Iterator[Sample]:
        dtype = np.dtype(self.dtype)
        if self.library == "numpy":
            for shape in SMALL_SHAPES + MEDIUM_SHAPES:
                yield from calls.samples(dtype, shape, self.is_varied)
            if not self.is_varied:  # the kernels that only large images reach are the same for all domains
                yield from calls.samples(dtype, LARGE_SHAPE, False)
        else:  # these calls are slow, and the texture chooses no other kernels for them
            for shape in SMALL_SHAPES[1::2]:
                domains = 2 * len(shape) - 1 if self.is_varied else 1
                yield from itertools.islice(calls.samples(dtype, shape, self.is_varied), domains)

    def results(self, sample: Sample) -> list[Any]:
        with mx.options(threads=3):  # some kernels run only where there are several
            results = list(self.family(sample.converted(self._converted)))
            if self.library == "dask":
                return importlib.import_module("dask").compute(results, scheduler="synchronous")[0]
        return results

    def run(self) -> None:
        for sample in self.samples():
            self.results(sample)

    def _converted(self, array: np.ndarray) -> Any:
        if self.library == "dask":
            return importlib.import_module("dask.array").from_array(array, (-(-len(array) // 2), *array.shape[1:]))
        return importlib.import_module(self.library).asarray(array)


def common() -> list[Round]:
    """The quickest rounds that reach the kernels of every operator on the usual dtypes."""
    kinds = [(family, False, "numpy") for family in calls.ALL] + [(family, True, "numpy") for family in calls.VARIED]
    if _has_dask():
        kinds += [(family, False, "dask") for family in calls.FURTHER_ON_CHUNKS] + [
            (family, True, "dask") for family in calls.VARIED_ON_CHUNKS
        ]
    rounds = [Round(family, dtype, *rest) for family, *rest in kinds for dtype in COMMON_DTYPES]  # type: ignore[arg-type]
    return rounds + _of_labels()


def _of_labels() -> list[Round]:
    """In chunks, if Dask is installed. These do not depend on the image's dtype."""
    families = calls.OF_LABELS_ON_CHUNKS if _has_dask() else ()
    return [Round(family, "bool", is_varied, "dask") for family in families for is_varied in (False, True)]


def _has_dask() -> bool:
    return importlib.util.find_spec("dask") is not None


def everything(dtypes: Sequence[str] = ALL_DTYPES) -> list[Round]:
    """The rounds that call every operator on the CPU. That includes chunks, if Dask is installed."""
    rounds = []
    for is_varied in (False, True):
        for dtype in dtypes:
            rounds += [Round(family, dtype, is_varied) for family in calls.ALL]
            rounds += [Round(family, dtype, is_varied, "dask") for family in calls.ON_CHUNKS if _has_dask()]
    return list(dict.fromkeys([*rounds, *_of_labels()]))


def on_gpu(dtypes: Sequence[str]) -> list[Round]:
    return [Round(each, dtype, varied, "cupy") for varied in (False, True) for dtype in dtypes for each in calls.ON_GPU]
