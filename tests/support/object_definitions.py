"""The flood and the operators on objects, as their definitions say. Nothing here imports the library."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np

from . import definitions
from .definitions import components, numbers, painted


def flood_relief(image, markers, domain):
    """By pixel, its arrival and the least arrival around it."""
    values, marks = numbers(image), numbers(markers)
    highest = definitions.value_range(image.dtype)[1]
    start = {p: values[p] if marks[p] else highest for p in domain}
    level = definitions._reconstructed(start, values, domain, dark=True)

    def deepened(p):
        around = [0 if level[q] < level[p] else depth[q] for q in domain[p] if level[q] <= level[p]]
        return 0 if marks[p] else 1 + min(around, default=math.inf)

    depth = dict.fromkeys(domain, math.inf)
    while (new := {p: deepened(p) for p in domain}) != depth:
        depth = new
    arrival = {p: (level[p], depth[p]) for p in domain}
    return {p: (arrival[p], min(arrival[q] for q in (p, *domain[p]))) for p in domain}


def watershed(image, markers, domain, method, lines=False):
    relief = flood_relief(image, markers, domain) if method == "flood" else numbers(image)
    edges = definitions.edges_of(domain)
    keys = [sorted((relief[a], relief[b]), reverse=True) for a, b in edges]
    marks = numbers(markers)
    basins = definitions.kruskal(image.size, edges, keys, markers)[2]
    labels = [basin if p in domain else 0 for p, basin in enumerate(basins)]
    for a, b in edges if lines else ():
        earlier, later = sorted((a, b), key=lambda p: (relief[p], p))
        if basins[a] != basins[b] and not (marks[a] and marks[b]):
            labels[earlier if marks[later] else later] = 0
    return np.array(labels, markers.dtype).reshape(image.shape)


def distances(is_zero, spacing=1, axes=None):
    """To the nearest zero that differs from the pixel only along `axes`."""
    points = np.argwhere(np.ones(is_zero.shape, bool))
    moves = (points[:, None] - np.argwhere(is_zero)) * np.asarray(spacing, float)
    others = [axis for axis in range(is_zero.ndim) if axes is not None and axis not in axes]
    squared = np.where(moves[..., others].any(axis=2), np.inf, (moves**2).sum(axis=2))
    return np.sqrt(squared.min(axis=1, initial=np.inf)).reshape(is_zero.shape)


def _squared_distances(shape, spacing):
    """Between all pairs of pixels, as integers, and the scale of their lengths. Spacings are taken as decimals."""
    sizes = [Fraction(str(size)) for size in np.broadcast_to(spacing, len(shape))]
    scale = math.lcm(*(size.denominator for size in sizes))
    points = np.argwhere(np.ones(shape, bool))
    weights = [int(size * scale) ** 2 for size in sizes]
    return (points[:, None] - points) ** 2 @ np.array(weights, int if max(weights) < 2**40 else object), scale


def distances_per_label(labels, inside, spacing=1, axes=None):
    result = np.where(inside, 0.0, np.nan)
    for label in np.unique(labels[inside & (labels != 0)]):
        own = inside & (labels == label)
        result[own] = distances(inside & ~own, spacing, axes)[own]
    return result


def expand_labels(labels, inside, distance=None, spacing=1):
    squared, scale = _squared_distances(labels.shape, spacing)
    limit = math.inf if distance is None else (Fraction(str(distance)) * scale) ** 2
    sources = np.flatnonzero(inside & (labels != 0))
    result = labels.copy()
    for pixel in np.flatnonzero(inside & (labels == 0)) if sources.size else ():
        if (least := int(squared[pixel, sources].min())) <= limit:
            result.flat[pixel] = labels.ravel()[sources[squared[pixel, sources] == least]].min()
    return result


def local_thickness(image, spacing=1, travel=None):
    """`travel` maps the squared radii of the balls to those that can get there."""
    squared, scale = _squared_distances(image.shape, spacing)
    is_number = image == image
    beyond = squared.max(initial=0) + 1
    radii = np.where(is_number.ravel(), squared[:, image.ravel() == 0].min(axis=1, initial=beyond), 0)
    if travel:
        levels, ranks = np.unique([0, *radii], return_inverse=True)
        radii = levels[travel(ranks[1:].reshape(image.shape)).ravel()]
    largest = np.where(squared < radii, radii, 0).max(axis=1, initial=0)
    diameters = np.where(largest == beyond, np.inf, 2 * np.sqrt(largest.astype(float)) / scale)
    return np.where(is_number, diameters.reshape(image.shape), np.nan)


def regions(labels, domain):
    values = numbers(labels)
    return components(domain, [p for p in domain if values[p]], lambda p, q: values[p] == values[q])


def without(labels, cleared):
    return painted(labels, {p: 0 for region in cleared for p in region})


def keep_largest(labels, domain, count, per_label):
    families = defaultdict(list)
    for region in sorted(regions(labels, domain), key=lambda region: (-len(region), min(region))):
        families[labels.flat[min(region)] if per_label else 0].append(region)
    return without(labels, [region for family in families.values() for region in family[count:]])


def border(shape, domain, connectivity, axes=None):
    """The pixels from which a neighbour's move, taken only along `axes`, leads out."""
    offsets = definitions.offsets_of(len(shape), connectivity)
    moves = [move for move in offsets if all(side > 1 or not step for side, step in zip(shape, move))]
    moves = [[step * (axes is None or axis in axes) for axis, step in enumerate(move)] for move in moves]
    points = {np.unravel_index(p, shape): p for p in domain}
    return {p for point, p in points.items() if any(tuple(np.add(point, move)) not in points for move in moves)}


def fill_holes(labels, domain, edge):
    values, filled = numbers(labels), {}
    for piece in components(domain, [p for p in domain if not values[p]]):
        touched = {values[q] for p in piece for q in domain[p]} - {0}
        if len(touched) == 1 and not piece & edge:
            filled |= dict.fromkeys(piece, touched.pop())
    return painted(labels, filled)


def table(labels, properties, spacing):
    """By label, its row of shapes."""
    shapes = definitions.Tree(labels, {}, False)
    attributes = ["perimeter" if each == "face_area" else each for each in properties]
    rows = {}
    for name in sorted(set(numbers(labels)) - {0}):
        pixels = frozenset(p for p, value in enumerate(numbers(labels)) if value == name)
        shapes.parent[pixels], shapes.level[pixels] = pixels, name
        rows[name] = np.concatenate([shapes.attribute(each, pixels, spacing).ravel() for each in attributes])
    return rows


def touching(labels, domain, relief, weight):
    """By pair of labels, its weight."""
    values, pairs = numbers(labels), defaultdict(list)
    heights = None if relief is None else numbers(relief)
    for a, b in definitions.edges_of(domain):
        is_known = relief is None or (heights[a] == heights[a] and heights[b] == heights[b])
        if values[a] and values[b] and values[a] != values[b] and is_known:
            pairs[tuple(sorted((values[a], values[b])))].append(relief is None or max(heights[a], heights[b]))
    merge = {"min": min, "max": max, "mean": lambda found: float(sum(map(Fraction, found)) / len(found))}
    return {pair: len(found) if relief is None else merge[weight](found) for pair, found in sorted(pairs.items())}


def touching_by_edges(labels, inside, relief, weight):
    """By pair of labels, its weight and its number of pairs. `relief[k]` is for a pixel and the one before along k."""
    pairs = defaultdict(list)
    for later, axis in itertools.product(np.ndindex(labels.shape), range(labels.ndim)):
        earlier = tuple(x - (each == axis) for each, x in enumerate(later))
        ends, value = (labels[earlier].item(), labels[later].item()), relief[axis][later].item()
        if later[axis] and inside[earlier] and inside[later] and all(ends) and len(set(ends)) == 2 and value == value:
            pairs[tuple(sorted(ends))].append(value)
    merge = {"min": min, "max": max, "mean": lambda found: sum(found) / len(found)}[weight]
    return {pair: (merge(found), len(found)) for pair, found in sorted(pairs.items())}


def average_linkage(size, sources, targets, weights, sizes):
    """The parent and the altitude of each node."""
    cluster, parent, altitude = list(range(size)), list(range(size)), [0.0] * size
    while True:
        between = defaultdict(list)
        for edge, (a, b) in enumerate(zip(sources, targets)):
            if cluster[a] != cluster[b]:
                between[frozenset((cluster[a], cluster[b]))].append(edge)
        if not between:
            return parent, altitude
        means = {
            pair: sum(Fraction(weights[e]) * sizes[e] for e in edges) / sum(sizes[e] for e in edges)
            for pair, edges in between.items()
        }
        pair = min(between, key=lambda pair: (means[pair], between[pair][0]))
        node = len(parent)
        parent = [node if each in pair else above for each, above in enumerate(parent)] + [node]
        cluster = [node if each in pair else each for each in cluster]
        altitude.append(float(means[pair]))
