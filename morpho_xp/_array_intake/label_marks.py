"""Remembering which arrays are label images, so that `write` can mark them as such."""

import contextlib
import weakref
from typing import Any

from .._arrays.masks import is_data_array

_KEY = "is_label_image"

# A plain array has no place for a mark, so it is known by its identity for as long as it lives.
_marked: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def marked_as_labels(image: Any) -> Any:
    """Mark the image and return it. A DataArray's encoding survives slicing, but not arithmetic."""
    if is_data_array(image):
        image.encoding[_KEY] = True
    else:
        with contextlib.suppress(TypeError):  # not every library's arrays have weak references
            _marked[id(image)] = image
    return image


def is_marked_as_labels(image: Any) -> bool:
    return bool(image.encoding.get(_KEY)) if is_data_array(image) else _marked.get(id(image)) is image
