"""The one description of an image. A file and a DataArray each give one, and the operators decide all from it."""

import importlib
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._arrays.masks import is_data_array
from .._arrays.values import exactly, numpy_dtype
from .._common.types import Array, DType, Shape
from .axes import CHANNELS, UNNAMED, Axis, text

# Scalar coordinates that place an image on a map or on the sky. They survive slicing and arithmetic.
GRID_MAPPING = "spatial_ref"  # rioxarray's name
FITS_HEADER = "fits_header"
# The names of the channels of a picture with transparency.
WITH_ALPHA = {2: ["grey", "alpha"], 4: ["red", "green", "blue", "alpha"]}
# Keys of `encoding`, which survives slicing but not arithmetic. So what they say holds for the values as they are.
SOURCE, IS_LABELS, PALETTE, GUESSED_DIMS = "source", "is_label_image", "palette", "guessed_dims"


class Storage(NamedTuple):
    """How a file stores the floats whose NaN stands for its no-data."""

    dtype: np.dtype
    fill_value: Any


@dataclass(frozen=True, eq=False)
class Description:
    """`coordinates`, `attrs` and `encoding` are as in xarray."""

    axes: tuple[Axis, ...]
    coordinates: Mapping[Any, Any] = field(default_factory=dict)
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    encoding: Mapping[Any, Any] = field(default_factory=dict)
    name: Any = None
    xarray_coords: Any = None  # those of a DataArray, with their indexes; results are then DataArrays too

    @classmethod
    def of(cls, dims: tuple[Any, ...], coordinates: Mapping[Any, Any], **about: Any) -> Self:
        along = {dim: each for dim in dims if (each := coordinates.get(dim)) is not None and each.dims == (dim,)}
        return cls(tuple(Axis.of(dim, dims, along.get(dim)) for dim in dims), coordinates, **about)

    @classmethod
    def of_data_array(cls, given: Any) -> Self:
        coords = given.coords.to_dataset().coords
        about = {"attrs": dict(given.attrs), "encoding": dict(given.encoding), "name": given.name}
        return cls.of(given.dims, dict(coords.variables), xarray_coords=coords, **about)

    # The axes

    @property
    def dims(self) -> tuple[Any, ...]:
        return tuple(axis.dim for axis in self.axes)

    @property
    def spatial_axes(self) -> list[int]:
        return [number for number, axis in enumerate(self.axes) if axis.is_spatial]

    @property
    def other_axes(self) -> list[int]:
        """Those of time and channels."""
        return [number for number, axis in enumerate(self.axes) if not axis.is_spatial]

    @property
    def channel_axis(self) -> int | None:
        return max((number for number, axis in enumerate(self.axes) if axis.letter in CHANNELS), default=None)

    @property
    def has_alpha(self) -> bool:
        """Whether the last channel is a picture's transparency."""
        names = None if self.channel_axis is None else self.axes[self.channel_axis].values
        return names is not None and names.tolist() == WITH_ALPHA.get(names.size)

    @property
    def is_nameless(self) -> bool:
        """Whether the dims are those that xarray makes up."""
        return all(str(dim).startswith("dim_") for dim in self.dims)

    # The place

    @property
    def grid_mapping(self) -> Mapping[str, Any]:
        name = self.encoding.get("grid_mapping", self.attrs.get("grid_mapping"))
        return next((self.coordinates[each].attrs for each in (name, GRID_MAPPING) if each in self.coordinates), {})

    @property
    def is_on_a_map(self) -> bool:
        return bool(self.grid_mapping.keys() & {"GeoTransform", "crs_wkt", "spatial_ref"})

    @property
    def reference(self) -> str | None:
        """What the coordinates refer to, if that can be told by a name: a map's system, or a point on the sky."""
        mapping = self.grid_mapping
        code = re.search(r'"EPSG", *"?(\d+)"?\]\]\s*$', text(mapping.get("crs_wkt")))
        point = self.coordinates[FITS_HEADER].attrs.get("point_on_sky") if FITS_HEADER in self.coordinates else None
        return f"EPSG:{code[1]}" if code else mapping.get("epsg_code") or point

    # The values

    @property
    def is_labels(self) -> bool:
        return bool(self.encoding.get(IS_LABELS))

    @property
    def is_from_file(self) -> bool:
        return SOURCE in self.encoding

    def no_data(self, dtype: DType) -> Any:
        """The value of `dtype` that the attribute `_FillValue` puts outside the domain, unless that is none or NaN.

        A comparison may inherit the attribute from its operand, so it means nothing on a bool array.
        """
        value = self.attrs.get("_FillValue")
        if value is None or numpy_dtype(dtype).kind == "b":
            return None
        value = np.ravel(value)[0].item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        if not isinstance(value, numbers.Real):
            raise TypeError(f"the attribute _FillValue must be a number, got {value!r}")
        with np.errstate(over="ignore"):
            return exactly(value, dtype) if value == value else None

    def storage(self, dtype: DType) -> Storage | None:
        """None unless the values are floats that `encoding` gives a fill value, and no scale."""
        encoding = self.encoding
        fill_value = encoding.get("_FillValue", encoding.get("missing_value"))
        is_packed = bool(encoding.keys() & {"scale_factor", "add_offset", "_Unsigned"})
        if numpy_dtype(dtype).kind != "f" or not isinstance(fill_value, numbers.Real) or is_packed:
            return None
        stored = np.dtype(np.dtype(encoding.get("dtype", numpy_dtype(dtype))).name)
        with np.errstate(over="ignore"):
            held = exactly(fill_value, stored) if fill_value == fill_value and stored.kind in "iuf" else None
        return None if held is None else Storage(stored, held)

    # Descriptions that follow from this one

    def all_spatial(self) -> Self:
        return replace(self, axes=tuple(x if x.is_spatial else Axis(x.dim, UNNAMED, x.values) for x in self.axes))

    def with_channel_axis(self, number: int) -> Self:
        axes = (Axis(each.dim, "C", each.values) if n == number else each for n, each in enumerate(self.axes))
        return replace(self, axes=tuple(axes))

    def without_coordinates(self, dims: list[Any]) -> Self:
        """Without the coordinates along these dims, which may then have any length."""
        axes = tuple(Axis(each.dim, each.letter) if each.dim in dims else each for each in self.axes)
        kept = {name: each for name, each in self.coordinates.items() if not set(each.dims) & set(dims)}
        coords = self.xarray_coords
        coords = None if coords is None else coords.to_dataset().drop_dims(dims, errors="ignore").coords
        return replace(self, axes=axes, coordinates=kept, xarray_coords=coords)

    def without(self, number: int) -> Self:
        rest = self.without_coordinates([self.dims[number]])
        return replace(rest, axes=rest.axes[:number] + rest.axes[number + 1 :])

    def without_alpha(self) -> Self:
        return self.without_coordinates([self.dims[self.channel_axis or 0]])

    def of_result(self, ndim: int, is_grey: bool) -> Self:
        """A *grey* result has values of the input's kind. An axis that the result has gained comes first."""
        gained = "layer" + "_" * sum(str(each).startswith("layer") for each in (*self.dims, *self.coordinates))
        axes = (Axis(gained, UNNAMED),) * (ndim - len(self.axes)) + self.axes
        if not is_grey:
            return replace(self, axes=axes, attrs={}, encoding={}, name=None)
        return replace(self, axes=axes, encoding={key: each for key, each in self.encoding.items() if key != PALETTE})

    def around(self, values: Array) -> Any:
        """The values as the kind of image that this description came from."""
        if self.xarray_coords is None:
            return DescribedArray(values, self)
        image = importlib.import_module("xarray").DataArray(values, self.xarray_coords, self.dims)
        image.name, image.attrs, image.encoding = self.name, dict(self.attrs), dict(self.encoding)
        return image

    # Pickles

    def stored(self) -> dict[str, Any]:
        coords = {name: (each.dims, each.values, dict(each.attrs)) for name, each in self.coordinates.items()}
        about = {"name": self.name, "attrs": dict(self.attrs), "encoding": dict(self.encoding)}
        return {"dims": self.dims, "coords": coords, **about}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        coords = importlib.import_module("xarray").Coordinates(state["coords"])
        about = {key: state[key] for key in ("name", "attrs", "encoding")}
        return cls.of(state["dims"], dict(coords.variables), xarray_coords=coords, **about)


@dataclass(frozen=True, eq=False)
class DescribedArray:
    """To the operators this is what a DataArray is. The command line uses it, and so needs no xarray."""

    values: Array
    description: Description

    @property
    def shape(self) -> Shape:
        return tuple(self.values.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> DType:
        return self.values.dtype

    def with_values(self, values: Array, is_grey: bool = True) -> "DescribedArray":
        description = self.description
        return DescribedArray(values, description if is_grey else description.of_result(self.ndim, is_grey=False))


def is_described(given: Any) -> bool:
    return type(given) is not np.ndarray and (isinstance(given, DescribedArray) or is_data_array(given))


def described(given: Any) -> DescribedArray:
    """A DataArray or a `DescribedArray`, as the second."""
    return given if isinstance(given, DescribedArray) else DescribedArray(given.data, Description.of_data_array(given))
