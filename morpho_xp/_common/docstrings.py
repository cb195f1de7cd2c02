"""The descriptions that many public docstrings share.

A line ``$name`` in a docstring stands for the text of that name here, or for that work of the bibliography.
"""

import re
from collections.abc import Iterable
from typing import Any

from .bibliography import WORKS, reference

SHARED = {
    "image": """image : array
    A grey or bool image, with up to 5 axes longer than 1. The result is the same kind of array, such as NumPy's,
    CuPy's or Dask's. Each time point and channel of a DataArray is processed apart; all other axes are space.""",
    "whole_image": """image : array
    A grey or bool image, with up to 5 axes longer than 1. It must be in memory, on the CPU or a GPU.""",
    "plain_image": """image : array
    A grey or bool image of 2 or 3 axes. It must be in memory on the CPU, and have no NaN or masked pixels.""",
    "labels": """labels : array of int or bool
    A label image, with 0 as background. The labels may be sparse, negative or huge.""",
    "graph": """graph : Graph
    A graph with weights, as from `image_graph` or `region_graph`. Edges of equal weight go by their numbers.""",
    "connectivity": """connectivity : int, array of bool or Graph, optional
    Which pixels are neighbours. With 1 they share a face, and with the number of axes all diagonal pixels count
    too. It may also be the number of neighbours (4 or 8; 6, 18 or 26), a symmetric structure of shape 3×…×3, or a
    Graph with a vertex for each pixel.""",
    "region_connectivity": """connectivity : int, array of bool or Graph, optional
    Which pixels are neighbours, given as for `label`. By default it is full for integer labels, so that no label
    is cut at a diagonal link, and 1 for bool.""",
    "mask": """mask : array of bool, optional
    Only the pixels where it is True take part, and nothing connects through the others. NaN and the masked
    entries of a masked array are left out in the same way.""",
    "spacing": """spacing : float, sequence of float or "coords", optional
    The size of a pixel, as one number or one for each spatial axis, or "coords" for that of a DataArray. Thresholds
    and results are then in its unit. By default results are in the DataArray's unit of length, if it has one,
    and thresholds count pixels: a length counts in the shortest side of a voxel.""",
    "increasing_attribute": """attribute : str or callable
    "area"; "diameter" or "diagonal", the longest side or the diagonal of the bounding box; "inertia", the second
    moment about the centroid; "height", the greatest contrast; or "volume", the sum of the contrasts. It may also
    be an increasing function from a `ComponentTree` to a value for each node.""",
    "attribute": """attribute : str or callable
    One of those of `attribute_opening`; "elongation", the inertia made independent of scale, which is 1/6 for a
    square; "perimeter", which counts pixel faces; "complexity", the perimeter over the area; or the "mean", "std"
    or "entropy" of the values. It may also be a function from a `ComponentTree` to a value for each node.""",
    "binary_image": """image : array of bool
    The objects, which in another dtype are the pixels that are not 0. Beyond the border there are neither objects
    nor background.""",
    "radius": """radius : float
    That of the ball, which has the pixels at this distance from its centre too.""",
    "level": """number or array
    The level, which the image's dtype holds. The objects lie strictly above it. For a Dask array it is lazy. With
    times or channels it is a DataArray that broadcasts against the image.""",
    "border_is_background": """border_is_background : bool, optional
    Whether the pixels beyond the border count as 0. By default an object is taken to go on there.""",
    "threshold": """threshold : float
    The least value of the attribute that passes.""",
    "upper": """upper : float, optional
    The greatest value of the attribute that passes. By default there is no limit.""",
    "rule": """rule : {"direct", "min", "max", "subtractive"}, optional
    Which nodes are kept. "direct" keeps those that pass, "min" those that pass along with all their ancestors, and
    "max" those that pass or have a descendant that does. "subtractive" keeps those that pass, and shifts each by
    the contrasts of its removed ancestors.""",
    "polarity": """polarity : {"bright", "dark"}, optional
    Whether the structures are brighter or darker than their surroundings.""",
    "size": """size : float or sequence of float
    A structure is kept if its bounding box reaches ``size[i]`` pixels along some axis i. One number holds for all.""",
    "outside": """outside : float, optional
    The value of a frame around the image, which becomes the root's level. By default it is the border's median.""",
    "reference": """reference : array or float
    The level that divides the bright side from the dark one, for each pixel or for all.""",
    "lines": """lines : bool, optional
    Whether to separate the basins by lines of zeros. One pixel of each pair between two basins becomes 0.""",
    "node_values": """values : array
    A value for each node. Further axes at the end are kept.""",
    "op": """op : {"sum", "min", "max"}, optional
    How the values are combined. Sums are taken in 64 bits.""",
    "filtered": """array
    The filtered image, in the dtype of `image`. Outside the mask it keeps the input's values.""",
    "cleaned": """array
    The labels, with their own values and dtype. Outside the mask they are left as they were.""",
    # The arguments of scikit-image.
    "spatial_image": """image : array
    A grey or bool image, all of whose axes are space. The result is the same kind of array.""",
    "footprint": """footprint : array, optional
    The neighbourhood of a pixel. By default it has all neighbours, the diagonal ones too.""",
    "rank": """connectivity : int, optional
    The number of axes along which a neighbour may differ from a pixel. By default it is all of them.""",
    "faces_by_default": """connectivity : int, optional
    The number of axes along which a neighbour may differ from a pixel. With 1 they share a face.""",
    "indices": """indices : bool, optional
    Whether to return the coordinates of the extrema, in place of an image.""",
    "allow_borders": """allow_borders : bool, optional
    Whether an extremum may touch the border of the image.""",
    "out": """out : array, optional
    An array of the same shape, into which the result is written.""",
    "given_tree": """parent, tree_traverser : array of int, optional
    The `max_tree` of the image or of its inverse. It decides the connectivity and the polarity, but saves no time.""",
}

_PLACEHOLDER = re.compile(r"^( *)\$(\w+)$", re.MULTILINE)


def _text_for(placeholder: re.Match[str]) -> str:
    indent, name = placeholder.groups()
    text = reference(name) if name in WORKS else SHARED[name]
    return indent + text.replace("\n", "\n" + indent)


def publish(objects: Iterable[Any], module: str) -> None:
    """Complete the docstrings of public functions and classes, and give them their public module.

    Pickles name an object by its module, so they then survive a move of the private ones.
    """
    for found in objects:
        found.__module__ = module
        members = vars(found).values() if isinstance(found, type) else ()
        for each in (found, *(getattr(member, "__func__", member) for member in members)):
            if callable(each) and "$" in (each.__doc__ or ""):
                each.__doc__ = _PLACEHOLDER.sub(_text_for, each.__doc__)
