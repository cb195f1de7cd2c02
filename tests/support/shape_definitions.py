"""The tree of shapes and extinction values, as their definitions say. Nothing here imports the library."""

import itertools

import numpy as np

from .definitions import Tree, components, grid_domain, numbers


def border_median(image):
    places = zip(np.ndindex(*image.shape), numbers(image))
    border = [value for place, value in places if any(x in (0, side - 1) for x, side in zip(place, image.shape))]
    middle = sorted(border)[(len(border) - 1) // 2 : len(border) // 2 + 1]
    return next(value for value in border if value in middle)


class Shapes(Tree):
    """Each face between the pixels holds a range of levels. A shape covers what it can at its own level, from its
    rim inwards, and each hole that this leaves is a child.

    Nodes are told by their pixels, so the root needs one of its own.
    """

    def __init__(self, image, outside):
        self.image, self.values = image, numbers(image)
        value = dict(zip(np.ndindex(*image.shape), self.values))
        shape = [2 * side + 3 for side in image.shape]
        faces = list(np.ndindex(*shape))
        around = [itertools.product(*({x // 2 - 1, (x + 1) // 2 - 1} for x in face)) for face in faces]
        held = [[value.get(pixel, outside) for pixel in pixels] for pixels in around]
        flat = {pixel: i for i, pixel in enumerate(value)}
        pixel_at = {
            i: flat.get(tuple(x // 2 - 1 for x in face)) for i, face in enumerate(faces) if not any(x % 2 for x in face)
        }
        domain = grid_domain(shape)
        self.level, self.parent = {}, {}

        def grow(hole, rim, level, parent):
            node = frozenset(pixel_at[face] for face in hole if pixel_at.get(face) is not None)
            self.level[node] = level
            self.parent[node] = node if parent is None else parent
            at_level = components(domain, [face for face in hole if min(held[face]) <= level <= max(held[face])])
            covered = set().union(*(piece for piece in at_level if piece & rim))
            for child in components(domain, hole - covered):
                its_rim = {face for face in child if not child.issuperset(domain[face])}
                levels = [each for face in its_rim for each in held[face]]
                assert min(levels) > level or max(levels) < level
                grow(child, its_rim, min(levels) if min(levels) > level else max(levels), node)

        grow(set(domain), {0}, outside, None)
        self.nodes = sorted(self.level, key=len, reverse=True)


def extinction(tree, value):
    """By node, given a dict of an increasing attribute."""

    def heir(node):
        children = [each for each in tree.nodes if tree.parent[each] == node != each]
        return min(children, key=lambda child: (-value[child], min(child)), default=None)

    def last(node):
        return last(tree.parent[node]) if heir(tree.parent[node]) == node else node

    return {node: value[last(node)] for node in tree.nodes}


def extinction_filter(tree, value, count):
    values = extinction(tree, value)
    leaves = [node for node in tree.nodes if not any(other < node for other in tree.nodes)]
    chosen = sorted(leaves, key=lambda leaf: (-values[leaf], min(leaf)))[:count]
    return tree.filtered(lambda node: any(leaf <= node for leaf in chosen))
