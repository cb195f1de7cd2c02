"""The one place where an operator's images, mask and connectivity are checked and normalised."""

import functools
import math
import operator
from typing import Any

import numpy as np

from .._algorithms.elementwise import may_hold_false, may_hold_nan, may_hold_negative_zero, pointwise, zero_unless
from .._algorithms.labelling import label_zones
from .._algorithms.stacking import label_zones_apart
from .._array_intake.containers import Container
from .._array_intake.marks import QUANTITY, marked, marked_as_labels
from .._array_intake.reading import read, read_on_same_device, refuse_graph_on_chunks, work_on
from .._array_intake.second_images import matched
from .._array_intake.stored_values import is_known, palette_indices, whole_numbers
from .._arrays.domains import Domain, Grid, Scene
from .._arrays.domains.grid import check_rank
from .._arrays.values import cast, equal, kind, left_alone, namespace, numpy_dtype, select
from .._common import checks
from .._common.types import Array, DType, Spacing
from .._common.wording import advice
from .._description.description import IS_LABELS, SOURCE, DescribedArray, Storage, described, is_described
from .._description.matching import check_same_grid
from .._description.spacing import UNKNOWN, PixelSize, along_each_axis
from .._runtime.devices import aligned_with, delivered, in_working_layout
from .._trees.graph import Connectivity, Graph

_AS_INTEGERS = Storage(np.dtype(np.int32), 0)  # for floats whose file stores no integers


def _is_number(values: Array) -> Array:
    return values == values


def _zero_for_nan(values: Array) -> Array:
    return select(values != values, 0, values)


def _as_floats(no_data: Any, labels: Array, floats: Array) -> Array:
    return namespace(floats).where(is_known(floats, no_data), cast(labels, floats.dtype), floats)


class Arguments:
    """The arrays of one call. Each NaN, no-data, masked entry or False in the mask takes a pixel out of `inside`."""

    def __init__(
        self,
        image: Any,
        mask: Any = None,
        connectivity: Connectivity | None = None,
        name: str = "image",
        container: Container | None = None,
        of_objects: bool = False,
        in_any_order: bool = False,
    ) -> None:
        """With a `container`, the image is a part of an array that has been read.

        With the `connectivity` of a grid, an image with too many axes is refused before any of its pixels is read.
        In an image `of_objects`, a no-data of 0 is the background. An operator that reads the pixels
        `in_any_order` gets an image in Fortran's order as it is, unless there is a mask.
        """
        shape = getattr(image, "shape", None)
        if connectivity is not None and not isinstance(connectivity, Graph) and isinstance(shape, tuple):
            check_rank(shape, name)
        self.image, self.container = read(name, image) if container is None else (image, container)
        if self.image.ndim == 0:
            raise ValueError(f"{name} must have at least one axis, got the single value {image!r}")
        work_on(self.image, self.container)
        if not (in_any_order and mask is None and isinstance(self.image, np.ndarray) and self.image.flags.fnc):
            self.image = in_working_layout(self.image)
        description = self.container.description
        self.spatial_axes = description.spatial_axes if description else list(range(self.image.ndim))
        if not self.spatial_axes:
            raise ValueError(f"{name} must have a dim of space, got only time or channels: pass its .data")
        self.inside: Array | None = None
        self._floats: Array | None = None  # the labels as they came, if they are to go back as floats
        self.storage = description.storage(self.image.dtype) if description else None
        self.no_data = self.container.no_data(self.image.dtype)
        if of_objects and (self.storage.fill_value if self.storage else self.no_data) == 0:
            if self.storage:
                self.image = pointwise(_zero_for_nan, self.image)
            else:
                self._leave_out(self.image, None)
        else:
            self._leave_out(self.image, self._gaps(self.image, self.container))
        self._apply_mask(mask)

    def take_as_labels(self) -> None:
        """A described image may hold its labels as floats. They go back in the dtype that their file stores."""
        if kind(self.image) != "f":
            return
        if self.container.description is None:
            raise TypeError(
                f"labels must be integers or bool, got dtype {self.image.dtype}: cast it, or label it first"
            )
        has_integers = self.storage is not None and self.storage.dtype.kind != "f"
        self._floats = None if has_integers else self.image
        storage = self.storage if self.storage and has_integers else _AS_INTEGERS
        self.image = whole_numbers("labels", self.image, self.no_data, storage)

    def refuse_times_and_channels(self, what: str) -> None:
        if description := self.container.description:
            for axis in description.other_axes:
                if (side := self.image.shape[axis]) != 1:
                    dim = description.dims[axis]
                    remedy = advice("select one, or pass .data to connect through it", "choose one with --channel")
                    raise ValueError(f"{what} is of one time and channel, got {side} along {dim!r}: {remedy}")

    def channels(self, channel_axis: Any, mask: Any) -> tuple[int, list["Arguments"]]:
        """For a plain array: the axis, and the arguments of each channel. The mask has the shape of one, or of all."""
        shape = self.image.shape
        (axis,) = checks.axes("channel_axis", [channel_axis], len(shape), "the number of an axis")
        if len(shape) < 2 or not shape[axis]:
            raise ValueError(f"channel_axis must have channels and leave an axis, got {channel_axis} of shape {shape}")
        if mask is not None and read("mask", mask)[0].ndim == len(shape):
            self._apply_mask(mask)
            mask = None
        calls = []
        for channel in range(shape[axis]):
            place = (*[slice(None)] * axis, channel)
            call = Arguments(self.image[place], mask, container=Container(self.container.library))
            if self.inside is not None:
                call.restrict(self.inside[place])
            calls.append(call)
        return axis, calls

    def grey(self, name: str, given: Any) -> Array:
        """A second grey image. Both are promoted to a dtype that holds all their values."""
        values, gaps = self._second_image(name, given)
        self._leave_out(values, gaps)
        return self.promote(name, values)

    def promote(self, name: str, values: Array) -> Array:
        dtype = common_dtype(name, numpy_dtype(values.dtype), numpy_dtype(self.image.dtype))
        self.image = self.cast(self.image, dtype)
        return self.cast(values, dtype)

    def filled(self, name: str, given: Any) -> Array:
        """A second image whose masked entries count as 0."""
        values, gaps = self._second_image(name, given)
        return values if gaps is None else pointwise(lambda part, is_gap: select(is_gap, 0, part), values, gaps)

    def markers(self, given: Any) -> Array:
        """Integers or bool, where no-data marks nothing. A described image may hold them as floats."""
        markers = self.filled("markers", palette_indices("markers", given))
        if kind(markers) == "f" and not is_described(given):
            raise TypeError(f"markers must be integers, got dtype {markers.dtype}")
        return whole_numbers("markers", markers, None, _AS_INTEGERS) if kind(markers) == "f" else markers

    def flags(self, name: str, given: Any) -> Array:
        """A bool image, whose masked entries count as False. A described image stands for its values other than 0."""
        flags = self.filled(name, palette_indices(name, given))
        if kind(flags) == "b":
            return flags
        if not is_described(given):
            raise TypeError(f"{name} must be a bool array, got dtype {flags.dtype}: compare it, as in {name} != 0")
        return pointwise(lambda part: ~equal(part, 0) & (part == part), flags)

    def with_gaps(self, name: str, given: Any) -> tuple[Array, Array | None]:
        """A second image, and the flags of its values, unless none is NaN or masked. The domain stays as it is."""
        values, gaps = self._second_image(name, given)
        return values, self._known(values, gaps)

    def cast(self, values: Array, dtype: DType) -> Array:
        same = numpy_dtype(values.dtype) == dtype
        return values if same else pointwise(lambda part: cast(part, dtype), values)

    def pixel_size(self, spacing: Spacing) -> PixelSize:
        return self.container.pixel_size(spacing, self.image.shape)

    def per_axis(self, name: str, given: Any, otherwise: float) -> tuple[float, ...]:
        """A number for each axis, which is `otherwise` along time and channels."""
        listed = checks.per_axis(name, along_each_axis(given, self.container.description, otherwise), self.image.ndim)
        return tuple(each if axis in self.spatial_axes else otherwise for axis, each in enumerate(listed))

    def nonzero(self) -> Array:
        return self.image if kind(self.image) == "b" else pointwise(lambda part: ~equal(part, 0), self.image)

    def zero_outside(self) -> Array:
        """The image with 0 outside the domain."""
        return self.image if self.inside is None else zero_unless(self.inside, self.image)

    def filled_outside(self, values: Array, fill: float) -> Array:
        if self.inside is None:
            return values
        return pointwise(lambda part, inside: select(~inside, fill, part), values, self.inside)

    def true_outside(self, objects: Array) -> Array:
        """For distances, in which the pixels outside the domain do not count as zeros."""
        return objects if self.inside is None else pointwise(lambda part, inside: part | ~inside, objects, self.inside)

    def restrict(self, region: Array) -> None:
        if may_hold_false(region):
            self.inside = region if self.inside is None else pointwise(operator.and_, self.inside, region)

    def scene(self, connectivity: Connectivity, periodic: Any = False, name: str = "connectivity") -> Scene:
        return Scene(self.image, self._domain(name, connectivity, periodic), self.inside)

    def grid(self, connectivity: Any, periodic: Any = False, name: str = "connectivity") -> Grid:
        """No pixel has a neighbour along time or channels."""
        return Grid.along_axes(self.image.shape, tuple(self.spatial_axes), connectivity, periodic, name)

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
        labels, description = self.restored(labels), self.container.description
        marks: dict[str, Any] = {IS_LABELS: True} if kind(labels) != "b" else {}
        no_data = self.no_data
        if self._floats is not None:
            labels = pointwise(functools.partial(_as_floats, no_data), labels, self._floats)
            marks |= {"dtype": self.storage.dtype, "_FillValue": self.storage.fill_value} if self.storage else {}
        elif self.storage:
            no_data = self.storage.fill_value
        marks |= {SOURCE: description.encoding[SOURCE]} if description and description.is_from_file else {}
        return marked(self.result(labels), marks, {} if no_data is None else {"_FillValue": no_data})

    def label_result(self, labels: Array) -> Array:
        return marked_as_labels(self.result(labels))

    def new_labels(self, scene: Scene, background: Any) -> tuple[Array, Any]:
        """The labels of the flat zones, from 1 for each time point and channel of a batch, and their total count."""
        leading = self.spatial_axes[0]
        is_batch = math.prod(self.image.shape[:leading]) > 1 and self.image.size
        return label_zones_apart(scene, background, leading) if is_batch else label_zones(scene, background)

    def length_result(self, values: Array, quantity: str, size: PixelSize) -> Array:
        return marked(self.result(values), {QUANTITY: quantity}, {} if size.unit == UNKNOWN else {"units": size.unit})

    def result(self, image: Array, is_grey: bool = False) -> Array:
        return self.container.labelled(delivered(self.container.unlabelled(image, is_grey)), is_grey)

    def _apply_mask(self, mask: Any) -> None:
        if mask is not None:
            self.restrict(self.flags("mask", mask))

    def _second_image(self, name: str, given: Any) -> tuple[Array, Array | None]:
        shape = self.image.shape
        values, container = read_on_same_device(
            name, matched(name, given, self.container.description, shape), self.image, shape
        )
        values = self._aligned(values)
        return values, self._gaps(values, container)

    def _gaps(self, values: Array, container: Container) -> Array | None:
        """The flags of the entries that are masked or equal to the no-data value, if there can be any."""
        gaps = self._aligned(container.mask)
        if (no_data := container.no_data(values.dtype)) is None:
            return gaps
        is_gap = pointwise(lambda part: equal(part, no_data), values)
        return is_gap if gaps is None else gaps | is_gap

    def _aligned(self, array: Array | None) -> Array:
        return None if array is None else aligned_with(self.image, array)

    def _known(self, values: Array, gaps: Array | None) -> Array | None:
        known = None if gaps is None else ~gaps
        if kind(values) == "f" and may_hold_nan(values):
            is_number = pointwise(_is_number, values)
            return is_number if known is None else known & is_number
        return known

    def _leave_out(self, values: Array, gaps: Array | None) -> None:
        if (known := self._known(values, gaps)) is not None:
            self.restrict(known)

    def _domain(self, name: str, connectivity: Connectivity, periodic: Any) -> Domain:
        if not isinstance(connectivity, Graph):
            return self.grid(connectivity, periodic, name)
        refuse_graph_on_chunks(name, self.image)
        if periodic is not False:
            raise ValueError(f"periodic must be False on a Graph, which has no axes, got {periodic!r}")
        size = connectivity.num_vertices
        shape = tuple(self.image.shape[axis] for axis in self.spatial_axes)
        is_flat = 1 in (len(shape), len(connectivity.shape))
        if self.image.size != size or not (is_flat or connectivity.shape in (shape, self.image.shape)):
            raise ValueError(f"image must have one value per vertex, shape {connectivity.shape}, got {shape}")
        if (own := self.container.description) and (theirs := connectivity._container.description) and not is_flat:
            check_same_grid(name, theirs, own)
        read_on_same_device(name, connectivity._array, self.image)
        return connectivity._edge_list()


def split_along(name: str, given: Any, axis_name: str, axis: Any) -> list[Any]:
    """The layers of an argument along an axis. Each is in the same kind of container, and so keeps its mask or dims."""
    values = read(name, given)[0]
    (axis,) = checks.axes(axis_name, [axis], values.ndim, "the number of an axis")
    if not values.shape[axis]:
        raise ValueError(f"{axis_name} must name an axis that is not empty, got {axis} of shape {values.shape}")
    windows = [(*[slice(None)] * axis, layer, ...) for layer in range(values.shape[axis])]
    if is_described(given):
        description = described(given).description.without(axis)
        return [DescribedArray(values[window], description) for window in windows]
    return [(given if hasattr(given, "shape") else values)[window] for window in windows]


def common_dtype(name: str, given: np.dtype, image: np.dtype) -> np.dtype:
    common = np.promote_types(given, image)
    if common.kind == "f" and any(each.kind in "iu" and each.itemsize == 8 for each in (given, image)):
        raise TypeError(f"{name} has dtype {given} and the image {image}, and no dtype holds both exactly: cast one")
    return common
