"""The one place where an operator's images, mask and connectivity are checked and normalised."""

import operator
from typing import Any

import numpy as np

from .._algorithms.elementwise import may_hold_false, may_hold_nan, may_hold_negative_zero, pointwise
from .._array_intake.containers import Container
from .._array_intake.label_marks import marked_as_labels
from .._array_intake.reading import read, read_beside, refuse_graph_on_chunks, work_on
from .._arrays.domains import Domain, Grid, Scene
from .._arrays.domains.grid import check_rank
from .._arrays.values import cast, equal, kind, left_alone, numpy_dtype
from .._common import checks
from .._common.types import Array, DType, Spacing
from .._runtime.devices import aligned_with, delivered, without_empty_chunks
from .._trees.graph import Connectivity, Graph


def _is_number(values: Array) -> Array:
    return values == values


class Arguments:
    """The arrays of one call. Each NaN, no-data, masked entry or False in the mask takes a pixel out of `inside`."""

    def __init__(
        self,
        image: Any,
        mask: Any = None,
        connectivity: Connectivity | None = None,
        name: str = "image",
        container: Container | None = None,
    ) -> None:
        """With a `container`, the image is a part of an array that has been read.

        With the `connectivity` of a grid, an image with too many axes is refused before any of its pixels is read.
        """
        shape = getattr(image, "shape", None)
        if connectivity is not None and not isinstance(connectivity, Graph) and isinstance(shape, tuple):
            check_rank(shape, name)
        self.image, self.container = read(name, image) if container is None else (image, container)
        if self.image.ndim == 0:
            raise ValueError(f"{name} must have at least one axis, got the single value {image!r}")
        work_on(self.image, self.container)
        self.image = without_empty_chunks(self.image)
        self.inside: Array | None = None
        self._leave_out(self.image, self._gaps(self.image, self.container))
        self._apply_mask(mask)

    def channels(self, channel_axis: Any, mask: Any) -> tuple[int, list["Arguments"]]:
        """The axis, and the arguments of each channel. The mask has the shape of one, or of all."""
        shape = self.image.shape
        (axis,) = checks.axes("channel_axis", [channel_axis], len(shape), "the number of an axis")
        if len(shape) < 2 or not shape[axis]:
            raise ValueError(f"channel_axis must have channels and leave an axis, got {channel_axis} of shape {shape}")
        mask = self.container.matched("mask", mask, shape)
        if mask is not None and read("mask", mask)[0].ndim == len(shape):
            self._apply_mask(mask)
            mask = None
        calls = []
        axes = self.container.axes and self.container.axes.without(axis)._replace(attrs={})
        for channel in range(shape[axis]):
            place = (*[slice(None)] * axis, channel)
            call = Arguments(self.image[place], mask, container=Container(self.container.library, axes=axes))
            if self.inside is not None:
                call.restrict(self.inside[place])
            calls.append(call)
        return axis, calls

    def grey(self, name: str, given: Any) -> Array:
        """A second grey image. Both are promoted to a dtype that holds all their values."""
        values, hidden = self._beside(name, given)
        self._leave_out(values, hidden)
        return self.promote(name, values)

    def promote(self, name: str, values: Array) -> Array:
        dtype = common_dtype(name, numpy_dtype(values.dtype), numpy_dtype(self.image.dtype))
        self.image = self.cast(self.image, dtype)
        return self.cast(values, dtype)

    def filled(self, name: str, given: Any) -> Array:
        """A second image whose masked entries count as 0."""
        values, hidden = self._beside(name, given)
        return values if hidden is None else pointwise(np.multiply, values, ~hidden)

    def flags(self, name: str, given: Any) -> Array:
        """A bool image, whose masked entries count as False."""
        flags = self.filled(name, given)
        if kind(flags) != "b":
            raise TypeError(f"{name} must be a bool array, got dtype {flags.dtype}: compare it, as in {name} != 0")
        return flags

    def with_gaps(self, name: str, given: Any) -> tuple[Array, Array | None]:
        """A second image, and the flags of its values, unless none is NaN or masked. The domain stays as it is."""
        values, hidden = self._beside(name, given)
        return values, self._known(values, hidden)

    def cast(self, values: Array, dtype: DType) -> Array:
        same = numpy_dtype(values.dtype) == dtype
        return values if same else pointwise(lambda part: cast(part, dtype), values)

    def spacing(self, given: Spacing) -> Spacing:
        return self.container.spacing(given, self.image.shape)

    def nonzero(self) -> Array:
        return self.image if kind(self.image) == "b" else pointwise(lambda part: ~equal(part, 0), self.image)

    def restrict(self, region: Array) -> None:
        if may_hold_false(region):
            self.inside = region if self.inside is None else pointwise(operator.and_, self.inside, region)

    def scene(self, connectivity: Connectivity, periodic: Any = False, name: str = "connectivity") -> Scene:
        return Scene(self.image, self._domain(name, connectivity, periodic), self.inside)

    def restored(self, filtered: Array) -> Array:
        """`filtered` with the input's values outside the domain, and with the signs of the zeros that it keeps."""
        if self.inside is not None:
            return pointwise(left_alone, filtered, self.image, self.inside)
        if kind(self.image) == "f" and may_hold_negative_zero(self.image):
            return pointwise(left_alone, filtered, self.image)
        return filtered

    def grey_result(self, filtered: Array) -> Array:
        return self.result(self.restored(filtered), is_grey=True)

    def cleaned_result(self, labels: Array) -> Array:
        """A label image keeps its input outside the domain, as a grey one does. Of its attributes, no-data stays."""
        result = self.result(self.restored(labels))
        if (no_data := self.container.no_data(self.image.dtype)) is not None:
            result.attrs["_FillValue"] = no_data
        return marked_as_labels(result) if kind(labels) in "iu" else result

    def label_result(self, labels: Array) -> Array:
        return marked_as_labels(self.result(labels))

    def result(self, image: Array, is_grey: bool = False) -> Array:
        return self.container.labelled(delivered(self.container.unlabelled(image, is_grey)), is_grey)

    def _apply_mask(self, mask: Any) -> None:
        if mask is not None:
            self.restrict(self.flags("mask", mask))

    def _beside(self, name: str, given: Any) -> tuple[Array, Array | None]:
        shape = self.image.shape
        values, container = read_beside(name, self.container.matched(name, given, shape), self.image, shape)
        values = self._aligned(values)
        return values, self._gaps(values, container)

    def _gaps(self, values: Array, container: Container) -> Array | None:
        """The flags of the entries that are masked or equal to the no-data value, if there can be any."""
        hidden = self._aligned(container.hidden)
        if (no_data := container.no_data(values.dtype)) is None:
            return hidden
        is_gap = pointwise(lambda part: equal(part, no_data), values)
        return is_gap if hidden is None else hidden | is_gap

    def _aligned(self, array: Array | None) -> Array:
        return None if array is None else aligned_with(self.image, array)

    def _known(self, values: Array, hidden: Array | None) -> Array | None:
        known = None if hidden is None else ~hidden
        if kind(values) == "f" and may_hold_nan(values):
            is_number = pointwise(_is_number, values)
            return is_number if known is None else known & is_number
        return known

    def _leave_out(self, values: Array, hidden: Array | None) -> None:
        if (known := self._known(values, hidden)) is not None:
            self.restrict(known)

    def _domain(self, name: str, connectivity: Connectivity, periodic: Any) -> Domain:
        if not isinstance(connectivity, Graph):
            return Grid.of(self.image.shape, connectivity, periodic, name)
        refuse_graph_on_chunks(name, self.image)
        if periodic is not False:
            raise ValueError(f"periodic must be False on a Graph, which has no axes, got {periodic!r}")
        size = connectivity.num_vertices
        shape = self.image.shape
        if np.prod(shape) != size or (shape != connectivity.shape and 1 not in (len(shape), len(connectivity.shape))):
            raise ValueError(f"image must have one value per vertex, shape {connectivity.shape}, got {shape}")
        if (own := self.container.axes) and (theirs := connectivity._container.axes) and len(shape) > 1:
            theirs.check_same_grid(name, own)
        read_beside(name, connectivity._array, self.image)
        return connectivity._edge_list()


def split_along(name: str, given: Any, axis_name: str, axis: Any) -> list[Any]:
    """The layers of an argument along an axis. Each is in the same kind of container, and so keeps its mask or dims."""
    values = read(name, given)[0]
    (axis,) = checks.axes(axis_name, [axis], values.ndim, "the number of an axis")
    if not values.shape[axis]:
        raise ValueError(f"{axis_name} must name an axis that is not empty, got {axis} of shape {values.shape}")
    whole = given if hasattr(given, "shape") else values
    return [whole[(*[slice(None)] * axis, layer, ...)] for layer in range(values.shape[axis])]


def common_dtype(name: str, given: np.dtype, image: np.dtype) -> np.dtype:
    common = np.promote_types(given, image)
    if common.kind == "f" and any(each.kind in "iu" and each.itemsize == 8 for each in (given, image)):
        raise TypeError(f"{name} has dtype {given} and the image {image}, and no dtype holds both exactly: cast one")
    return common
