"""Remembering what a result holds, so that `write` can mark labels as such and `preview` can name a thickness."""

import functools
import weakref
from dataclasses import replace
from typing import Any

from .._arrays.masks import is_data_array
from .._description.description import IS_LABELS, DescribedArray

QUANTITY = "quantity"  # "distance" or "thickness"

# A plain array has no place for marks, so it is known by its identity for as long as it lives.
_of_plain_arrays: dict[int, tuple[weakref.ref[Any], dict[str, Any]]] = {}


def marked(image: Any, marks: dict[str, Any], attrs: dict[str, Any] | None = None) -> Any:
    """A new result with these marks in its `encoding`, and with these `attrs` if it can have any."""
    if isinstance(image, DescribedArray):
        old = image.description
        return replace(
            image, description=replace(old, encoding={**old.encoding, **marks}, attrs={**old.attrs, **(attrs or {})})
        )
    if is_data_array(image):
        image.encoding.update(marks)
        image.attrs.update(attrs or {})
        return image
    if type(image).__weakrefoffset__:  # not every library's arrays have weak references
        _of_plain_arrays[id(image)] = weakref.ref(image, functools.partial(_of_plain_arrays.pop, id(image))), marks
    return image


def marks_of(image: Any) -> dict[str, Any]:
    if isinstance(image, DescribedArray):
        return dict(image.description.encoding)
    return image.encoding if is_data_array(image) else _of_plain_arrays.get(id(image), (None, {}))[1]


def marked_as_labels(image: Any) -> Any:
    return marked(image, {IS_LABELS: True})


def is_marked_as_labels(image: Any) -> bool:
    return bool(marks_of(image).get(IS_LABELS))
