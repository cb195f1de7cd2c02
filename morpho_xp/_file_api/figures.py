"""Pictures of what an operator did."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure

from .._arrays.lazy import is_lazy
from .._common.types import Array
from .._formats.model import SPATIAL
from .._runtime.devices import to_host

LONGEST = 1200  # pixels shown along an axis
_ACCENT = (1.0, 0.75, 0.0)

Panel = tuple[str, np.ndarray, dict[str, Any]]  # its title, its picture and how that is drawn


class Shown(NamedTuple):
    values: Array  # anything that can be sliced
    axes: str
    nodata: float | None = None

    def section(self, shown: tuple[str, ...]) -> np.ndarray:
        """A section through the middle of the other spatial axes, at the first time point and channel."""
        box = tuple(
            slice(0, side, -(-side // LONGEST)) if letter in shown else side // 2 * (letter in SPATIAL)
            for letter, side in zip(self.axes, self.values.shape)
        )
        part = self.values[box]
        section = np.atleast_2d(to_host(part.compute() if is_lazy(part) else part))
        return section if [letter for letter in self.axes if letter in shown] == list(shown) else section.T


def _label_colours(labels: np.ndarray) -> np.ndarray:
    """Steps of the golden ratio keep close numbers apart."""
    spread = [(labels.astype(np.float64) * step) % 1 for step in (0.618034, 0.414214, 0.732051)]
    return hsv_to_rgb(np.dstack([spread[0], 0.45 + 0.5 * spread[1], (0.7 + 0.3 * spread[2]) * (labels != 0)]))


def _panels(kind: str, image: np.ndarray, nodata: float | None, result: np.ndarray | None) -> list[Panel]:
    before = np.ma.masked_invalid(np.where(image == nodata, np.nan, image.astype(np.float64)))
    low, high = np.percentile(before.compressed(), [0.1, 99.9]) if before.count() else (0, 1)
    low, high = (
        (low, high)
        if low < high or not before.count()
        else (before.min(), before.max() + (before.min() == before.max()))
    )
    grey = {"cmap": "gray", "vmin": low, "vmax": high}
    if result is None:
        return [("input", _label_colours(image), {}) if kind == "labels" else ("input", before, grey)]
    if kind in ("distances", "residue"):
        return [("input", before, grey), (kind.removesuffix("s"), np.ma.masked_invalid(result), {"cmap": "magma"})]
    if kind == "cleaned":
        return [
            ("input", _label_colours(image), {}),
            ("result", _label_colours(result), {}),
            ("changed", image != result, {"cmap": "gray", "vmin": 0, "vmax": 1}),
        ]
    if kind == "grey":
        after = np.ma.array(result.astype(np.float64), mask=before.mask)
        change = np.ma.masked_invalid(after - before)
        moved = np.abs(change.compressed())
        reach = np.percentile(moved[moved > 0], 99) if moved.any() else 1
        return [
            ("input", before, grey),
            ("result", after, grey),
            ("result − input", change, {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}),
        ]
    marked = result.astype(bool) if kind == "bool" else np.zeros(result.shape, bool)
    if kind == "labels":
        marked[1:] |= result[1:] != result[:-1]
        marked[:, 1:] |= result[:, 1:] != result[:, :-1]
    overlay = np.where(marked[..., None], _ACCENT, ((before.filled(low) - low) / (high - low)).clip(0, 1)[..., None])
    if kind == "bool":
        return [
            ("input", before, grey),
            ("result", marked, {"cmap": "gray", "vmin": 0, "vmax": 1}),
            ("result on input", overlay, {}),
        ]
    return [("input", before, grey), ("labels", _label_colours(result), {}), ("outlines on input", overlay, {})]


def of_images(image: Shown, result: Shown | None, kind: str, spacing: Mapping[str, float]) -> Figure:
    """A row for each section. `kind` is "grey", "labels", "cleaned", "bool", "distances" or "residue"."""
    sides = {letter: side for letter, side in zip(image.axes, image.values.shape) if letter in SPATIAL}
    names = sorted(sides, key=SPATIAL.index)[-3:]
    views: list[Any] = list(itertools.combinations(names, 2))[::-1] or [tuple(names)]
    extent = {letter: side * spacing.get(letter, 1) for letter, side in sides.items()}
    ratios = [float(np.clip(extent[view[0]] / extent[view[-1]], 0.15, 2)) if len(view) == 2 else 0.15 for view in views]
    rows = [_panels(kind, image.section(view), image.nodata, result and result.section(view)) for view in views]
    figure = Figure((13 if result else 5, 0.5 + sum(4 * ratio + 0.35 for ratio in ratios)), layout="constrained")
    plots = figure.subplots(len(views), len(rows[0]), squeeze=False, height_ratios=ratios)
    for row, panels, view, ratio in zip(plots, rows, views, ratios):
        for plot, (title, picture, style) in zip(row, panels):
            drawn = plot.imshow(picture, extent=(0, 1, ratio, 0), **style)
            plot.set(title=title + f", {''.join(view)}" * (len(views) > 1), xticks=[], yticks=[])
        if kind in ("grey", "distances", "residue"):
            figure.colorbar(drawn, cax=plot.inset_axes((1.03, 0, 0.04, 1)))
    return figure


def of_spectra(spectra: Mapping[str, np.ndarray], attribute: str, thresholds: Sequence[float]) -> Figure:
    """A curve for each spectrum, under its name."""
    figure = Figure((7, 4.5), layout="constrained")
    plot = figure.subplots()
    for name, spectrum in spectra.items():
        plot.plot(thresholds, spectrum, "o-", label=name)
    plot.set(xlabel=f"{attribute} threshold", ylabel="grey removed beyond the previous threshold")
    plot.set(xscale="log" if 0 < 20 * thresholds[0] < thresholds[-1] else "linear", ylim=(0, None))
    if 1 < len(spectra) <= 10:
        plot.legend()
    return figure


def of_tables(tables: list[dict[str, np.ndarray]]) -> Figure:
    """A histogram of each column, over all tables."""
    names = list(tables[0])[1:] or ["label"]
    columns = min(len(names), 4)
    rows = -(-len(names) // columns)
    figure = Figure((3.3 * columns + 1, 2.6 * rows + 0.4), layout="constrained")
    for position, name in enumerate(names):
        values = np.concatenate([table[name] for table in tables]).astype(float)
        plot = figure.add_subplot(rows, columns, position + 1, ylabel="labels")
        plot.set_xlabel(name, parse_math=False)
        plot.hist(values[np.isfinite(values)], 40)
    return figure
