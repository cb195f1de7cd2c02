"""Each operator as its definition says, slowly, with Python numbers and sets. Nothing here imports the library.

A domain is a dict from each flat pixel inside it to the list of its neighbours inside it.
"""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np


def offsets_of(ndim, connectivity):
    if isinstance(connectivity, int):
        steps = itertools.product((-1, 0, 1), repeat=ndim)
        return [step for step in steps if 0 < sum(map(abs, step)) <= connectivity]
    return [tuple(step) for step in (np.argwhere(connectivity) - 1).tolist() if any(step)]


class GridDomain(dict):
    """It also knows the axes that its neighbours cross."""


def grid_domain(shape, connectivity=1, inside=None, periodic=()):
    index = {point: i for i, point in enumerate(np.ndindex(*shape)) if inside is None or inside[point]}
    offsets = offsets_of(len(shape), connectivity)

    def moved(point, step):
        return tuple((x + dx) % shape[a] if a in periodic else x + dx for a, (x, dx) in enumerate(zip(point, step)))

    domain = GridDomain({i: [index[q] for step in offsets if (q := moved(p, step)) in index] for p, i in index.items()})
    possible = [step for step in offsets if all(side > 1 or not dx for side, dx in zip(shape, step))]
    domain.crossed = {axis for step in possible for axis in range(len(shape)) if step[axis]}
    return domain


def shape_axes(shape, crossed=None):
    """The axes in which shapes lie: the long ones that are crossed; without any, the long ones; without those, all."""
    long = [axis for axis, side in enumerate(shape) if side > 1]
    return [axis for axis in long if crossed is None or axis in crossed] or long or list(range(len(shape)))


def graph_domain(size, sources, targets, inside=None):
    domain = {vertex: [] for vertex in range(size) if inside is None or inside[vertex]}
    for a, b in zip(sources.tolist(), targets.tolist()):
        if a in domain and b in domain:
            domain[a].append(b)
            domain[b].append(a)
    return domain


def restricted(domain, test):
    return {p: [q for q in neighbours if test(q)] for p, neighbours in domain.items() if test(p)}


def components(domain, pixels, joined=lambda p, q: True):
    """As frozensets, in the order of their first pixels."""
    left, found = set(pixels), []
    for start in sorted(left):
        if start in left:
            left.remove(start)
            members = [start]
            for p in members:
                fresh = {q for q in domain[p] if q in left and joined(p, q)}
                left -= fresh
                members += fresh
            found.append(frozenset(members))
    return found


def numbers(image):
    return [int(value) if isinstance(value, bool) else value for value in image.ravel().tolist()]


def painted(image, values):
    """`image` with the pixels in the dict `values` changed."""
    out = numbers(image)
    for pixel, value in values.items():
        out[pixel] = value
    return np.array(out, image.dtype).reshape(image.shape)


def labels_of(regions, shape):
    labels = np.zeros(math.prod(shape), np.int32)
    for number, region in enumerate(sorted(regions, key=min), 1):
        labels[list(region)] = number
    return labels.reshape(shape)


def gap(a, b):
    return 0 if a == b else abs(a - b)


class Tree:
    """Threshold at every level, and label. `nodes` lists the components from the largest down."""

    crossed = None

    def __init__(self, image, domain, dark):
        self.crossed = getattr(domain, "crossed", None)
        self.image, self.values, sign = image, numbers(image), -1 if dark else 1
        self.level = {}
        for h in sorted({self.values[p] for p in domain}, reverse=dark):
            for component in components(domain, [p for p in domain if sign * self.values[p] >= sign * h]):
                self.level[component] = h
        self.nodes = sorted(self.level, key=len, reverse=True)
        self.parent = {n: min((m for m in self.nodes if n < m), key=len, default=n) for n in self.nodes}

    def attribute(self, name, node, spacing=None):
        shape = self.image.shape
        axes = range(len(shape)) if name in ("centroid", "bounding_box") else shape_axes(shape, self.crossed)
        spacing, ndim = np.broadcast_to(1.0 if spacing is None else spacing, len(shape)).tolist(), len(axes)
        sides = [Fraction(spacing[axis]) for axis in axes]
        size, values = math.prod(sides), [self.values[p] for p in node]
        points = [tuple(int(np.unravel_index(p, shape)[axis]) for axis in axes) for p in node]
        columns, contrasts = list(zip(*points)), [gap(v, self.level[self.parent[node]]) for v in values]
        centroid = [Fraction(sum(column), len(node)) * side for column, side in zip(columns, sides)]
        extents = [(max(column) - min(column) + 1) * side for column, side in zip(columns, sides)]

        def inertia():
            squares = sum((x * side - c) ** 2 for column, side, c in zip(columns, sides, centroid) for x in column)
            return size * (squares + len(node) * sum(side**2 for side in sides) / 12)

        def perimeter():
            held, steps = set(points), itertools.product(points, range(ndim), (-1, 1))
            return sum(size / sides[a] for p, a, d in steps if (*p[:a], p[a] + d, *p[a + 1 :]) not in held)

        def mean():
            return sum(map(Fraction, values)) / len(values)

        formulas = {
            "area": lambda: size * len(node),
            "volume": lambda: size * sum(contrasts),
            "height": lambda: max(contrasts),
            "inertia": inertia,
            "diagonal": lambda: math.sqrt(sum(extent**2 for extent in extents)),
            "diameter": lambda: max(extents),
            "elongation": lambda: inertia() / float(size * len(node)) ** (1 + 2 / ndim),
            "perimeter": perimeter,
            "complexity": lambda: perimeter() / (size * len(node)),
            "mean": mean,
            "std": lambda: math.sqrt(sum((Fraction(v) - mean()) ** 2 for v in values) / len(values)),
            "entropy": lambda: sum(n / len(node) * math.log2(len(node) / n) for n in Counter(values).values()),
            "centroid": lambda: centroid,
            "bounding_box": lambda: [(min(column), max(column) + 1) for column in columns],
        }
        return np.array(formulas[name](), float)

    def ancestors(self, node):
        return [other for other in self.nodes if node <= other]

    def filtered(self, passes, rule="direct"):
        good = {node for node in self.nodes if self.parent[node] == node or passes(node)}
        if rule == "min":
            good = {node for node in good if good.issuperset(self.ancestors(node))}
        if rule == "max":
            good = {other for node in good for other in self.ancestors(node)}
        out = {}
        for node in (node for node in self.nodes if node in good):
            removed = [other for other in self.ancestors(node) if other not in good and rule == "subtractive"]
            drop = sum(self.level[other] - self.level[self.parent[other]] for other in removed)
            out |= dict.fromkeys(node, self.level[node] - drop)
        return painted(self.image, out)


def label(image, domain, background=0):
    values = numbers(image)
    wanted = [p for p in domain if values[p] != background]
    return labels_of(components(domain, wanted, lambda p, q: values[p] == values[q]), image.shape)


def _limit(domain, start, update):
    """Apply ``update(p, the values around p)`` to all pixels at once until nothing changes."""
    while (new := {p: update(p, [start[q] for q in (p, *domain[p])]) for p in domain}) != start:
        start = new
    return start


def _reconstructed(marker, values, domain, dark):
    best, least = (min, max) if dark else (max, min)
    return _limit(
        domain, {p: least(marker[p], values[p]) for p in domain}, lambda p, near: least(best(near), values[p])
    )


def reconstruction(marker, image, domain, method="dilation"):
    marker, values = numbers(marker), numbers(image)
    if method != "self-dual":
        return painted(image, _reconstructed(marker, values, domain, method == "erosion"))
    under = _reconstructed(marker, values, restricted(domain, lambda p: marker[p] <= values[p]), False)
    over = _reconstructed(marker, values, restricted(domain, lambda p: marker[p] >= values[p]), True)
    return painted(image, under | over)


def leveling(marker, image, domain):
    marker, values = numbers(marker), numbers(image)
    start = {p: marker[p] for p in domain}
    return painted(image, _limit(domain, start, lambda p, near: max(min(values[p], max(near)), min(near))))


def extrema(image, domain, dark):
    values, sign, flags = numbers(image), -1 if dark else 1, np.zeros(image.size, bool)
    for zone in components(domain, domain, lambda p, q: values[p] == values[q]):
        flags[list(zone)] = all(sign * values[q] <= sign * values[p] for p in zone for q in domain[p])
    return flags.reshape(image.shape)


def value_range(dtype):
    if dtype.kind in "bf":
        return (0, 1) if dtype.kind == "b" else (-math.inf, math.inf)
    return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)


def h_transform(image, h, domain, dark):
    values, (lowest, highest) = numbers(image), value_range(image.dtype)
    marker = {p: min(values[p] + h, highest) if dark else max(values[p] - h, lowest) for p in domain}
    return painted(image, _reconstructed(numbers(painted(image, marker)), values, domain, dark))


def from_border(image, domain, connectivity, dark):
    """By pixel of the pieces that have a border, the reconstruction from it."""
    offsets = offsets_of(image.ndim, connectivity)
    expected = sum(all(side > 1 or not step for side, step in zip(image.shape, way)) for way in offsets)
    border, values = {p for p in domain if len(domain[p]) < expected}, numbers(image)
    marker = {p: values[p] if p in border else value_range(image.dtype)[dark] for p in domain}
    reached = set().union(*(piece for piece in components(domain, domain) if piece & border))
    return _reconstructed(marker, values, restricted(domain, reached.__contains__), dark)


def edges_of(domain):
    return sorted({(p, q) for p in domain for q in domain[p] if p < q})


def kruskal(size, edges, keys, markers=None):
    """The numbers of the forest's edges, the binary tree's parents, and each vertex's marker."""
    sets, parent, chosen = [{vertex} for vertex in range(size)], list(range(size)), []
    top, marks = list(range(size)), [0] * size if markers is None else numbers(markers)
    for number in sorted(range(len(edges)), key=lambda number: keys[number]):
        a, b = edges[number]
        if b not in sets[a] and not (marks[a] and marks[b]):
            parent[top[a]] = parent[top[b]] = len(parent)
            joined, mark = sets[a] | sets[b], marks[a] or marks[b]
            for vertex in joined:
                sets[vertex], top[vertex], marks[vertex] = joined, len(parent), mark
            parent.append(len(parent))
            chosen.append(number)
    return chosen, parent, marks


def zones(vertices, edges, weights, alpha):
    near = {vertex: [] for vertex in vertices}
    for (a, b), weight in zip(edges, weights):
        if weight <= alpha:
            near[a].append(b)
            near[b].append(a)
    return components(near, vertices)


def constrained_zones(image, domain, k):
    values, edges = numbers(image), edges_of(domain)
    weights, best = [gap(values[a], values[b]) for a, b in edges], {}
    for alpha in sorted({0, *(weight for weight in weights if weight <= k)}):
        for zone in zones(domain, edges, weights, alpha):
            if gap(max(values[p] for p in zone), min(values[p] for p in zone)) <= k:
                best |= dict.fromkeys(zone, zone)
    return labels_of(set(best.values()), image.shape)


def watershed(image, markers, domain):
    values, edges = numbers(image), edges_of(domain)
    keys = [sorted((values[a], values[b]), reverse=True) for a, b in edges]
    marks = kruskal(image.size, edges, keys, markers)[2]
    return np.array([mark if p in domain else 0 for p, mark in enumerate(marks)]).reshape(image.shape)


def watershed_cut(vertices, size, edges, weights):
    """The spanning forest less each edge that joins two sets which both hold a minimum."""
    minima = [
        zone
        for alpha in set(weights)
        for zone in zones(vertices, edges, weights, alpha)
        if min((w for (a, b), w in zip(edges, weights) if a != b and (a in zone or b in zone)), default=None) == alpha
    ]
    sets, kept = {vertex: {vertex} for vertex in vertices}, []
    for a, b in (edges[number] for number in kruskal(size, edges, weights)[0]):
        if not all(any(minimum <= sets[end] for minimum in minima) for end in (a, b)):
            kept.append((a, b))
        joined = sets[a] | sets[b]
        sets |= dict.fromkeys(joined, joined)
    return zones(vertices, kept, [0] * len(kept), 0)
