"""Types. Within the package arrays come from any library, so they are `Any`; see `numpy_gives` for users' code."""

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, Concatenate, Literal, ParamSpec, Protocol, TypeAlias, TypeVar, overload

import numpy as np

Array: TypeAlias = Any
DType: TypeAlias = Any
Namespace: TypeAlias = Any
Spacing: TypeAlias = float | Sequence[float] | np.ndarray | Literal["coords"] | None
Shape: TypeAlias = tuple[int, ...]
Op: TypeAlias = Literal["sum", "min", "max"]
OPS = ("sum", "min", "max")
Rule: TypeAlias = Literal["direct", "min", "max", "subtractive"]


class Shaped(Protocol):
    @property
    def shape(self) -> Any: ...


class Labelled(Protocol):
    @property
    def attrs(self) -> Any: ...


class Updatable(Protocol):
    @property
    def at(self) -> Any: ...


NumpyArray: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[Any]]
# Anything else: if a NumPy array matched two overloads, mypy would give up on it. Most objects are hashable, and
# the protocols add xarray, pandas and JAX.
OtherArray: TypeAlias = Hashable | Sequence[Any] | Labelled | Updatable

# For an argument that may also be a name or a number, which `Any` would hide. A string is a sequence, but no list.
ArrayLike: TypeAlias = Shaped | list[Any] | tuple[Any, ...] | range

Importance: TypeAlias = Literal["area", "volume", "dynamics"]  # of a watershed basin
IncreasingName: TypeAlias = Literal["area", "volume", "height", "inertia", "diagonal", "diameter"]
ScalarName: TypeAlias = Literal[IncreasingName, "elongation", "perimeter", "complexity", "mean", "std", "entropy"]
AttributeName: TypeAlias = Literal[ScalarName, "centroid", "bounding_box"]
RegionAttributeName: TypeAlias = Literal[IncreasingName, "dynamics", "elongation", "centroid", "bounding_box"]

# The arrays that a tree, a graph or a hierarchy gives out.
if TYPE_CHECKING:
    import typing_extensions

    ArrayT = typing_extensions.TypeVar("ArrayT", default=Any)
else:
    ArrayT = TypeVar("ArrayT")

P = ParamSpec("P")
ForNumpy_co = TypeVar("ForNumpy_co", covariant=True)
ForOthers_co = TypeVar("ForOthers_co", covariant=True)
R = TypeVar("R")
T = TypeVar("T")


class ImageOperator(Protocol[P, ForNumpy_co, ForOthers_co]):
    __name__: str

    @overload
    def __call__(self, image: "np.ma.MaskedArray", *args: P.args, **kwargs: P.kwargs) -> ForOthers_co: ...
    @overload
    def __call__(self, image: np.ndarray, *args: P.args, **kwargs: P.kwargs) -> ForNumpy_co: ...
    @overload
    def __call__(self, image: OtherArray, *args: P.args, **kwargs: P.kwargs) -> ForOthers_co: ...


class LabelOperator(Protocol[P]):
    __name__: str

    @overload
    def __call__(self, labels: "np.ma.MaskedArray", *args: P.args, **kwargs: P.kwargs) -> Any: ...
    @overload
    def __call__(self, labels: np.ndarray, *args: P.args, **kwargs: P.kwargs) -> NumpyArray: ...
    @overload
    def __call__(self, labels: OtherArray, *args: P.args, **kwargs: P.kwargs) -> Any: ...


class MarkerOperator(Protocol[P]):
    __name__: str

    @overload
    def __call__(self, marker: object, image: "np.ma.MaskedArray", *args: P.args, **kwargs: P.kwargs) -> Any: ...
    @overload
    def __call__(self, marker: object, image: np.ndarray, *args: P.args, **kwargs: P.kwargs) -> NumpyArray: ...
    @overload
    def __call__(self, marker: object, image: OtherArray, *args: P.args, **kwargs: P.kwargs) -> Any: ...


def _unchanged(function: Any) -> Any:
    return function


def numpy_gives(result: type[R]) -> Callable[[Callable[Concatenate[Array, P], T]], ImageOperator[P, R, T]]:
    """Tell type checkers what an operator returns when its first argument, `image`, is a plain NumPy array.

    No type variable can say "this library, another dtype", and overloads would spell each signature four times.
    """
    return _unchanged


def on_labels(operator: Callable[Concatenate[Array, P], Array]) -> LabelOperator[P]:
    """`numpy_gives` for the operators whose first argument is `labels`."""
    return _unchanged(operator)


def with_marker(operator: Callable[Concatenate[Array, Array, P], Array]) -> MarkerOperator[P]:
    """`numpy_gives` for the operators whose image follows a marker."""
    return _unchanged(operator)
