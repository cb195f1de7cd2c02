"""Pictures of what an operator did."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure

from .._array_intake.marks import QUANTITY
from .._arrays.lazy import is_lazy
from .._arrays.values import numpy_dtype
from .._description.axes import SPATIAL, UNNAMED
from .._description.description import DescribedArray
from .._runtime.devices import to_host
from .from_coordinates import axes_of

LONGEST = 1200  # pixels shown along an axis
_ACCENT = (1.0, 0.75, 0.0)

Panel = tuple[str, np.ndarray, dict[str, Any]]  # its title, its picture and how that is drawn


def letters_of(image: DescribedArray) -> str:
    """Axes without a known name are guessed as for writing."""
    known = [None if axis.letter == UNNAMED else axis.letter for axis in image.description.axes]
    return axes_of(known, image.shape, numpy_dtype(image.dtype))


def _section(image: DescribedArray, axes: str, shown: tuple[str, ...]) -> np.ndarray:
    """A section through the middle of the other spatial axes, at the first time point and channel.

    The values need only be something that can be sliced.
    """
    box = tuple(
        slice(0, side, -(-side // LONGEST)) if letter in shown else side // 2 * (letter in SPATIAL)
        for letter, side in zip(axes, image.shape)
    )
    part = image.values[box]
    section = np.atleast_2d(to_host(part.compute() if is_lazy(part) else part))
    return section if [letter for letter in axes if letter in shown] == list(shown) else section.T


def _kind(image: DescribedArray, result: DescribedArray | None) -> str:
    """A filter keeps the dtype, so without a mark another one means labels or a measurement."""
    if result is None:
        return "labels" if image.description.is_labels else "grey"
    own, dtype = result.description, numpy_dtype(result.dtype)
    if dtype.kind == "b" and QUANTITY not in own.encoding:
        return "bool"
    if own.is_labels:
        return "cleaned" if own.is_from_file or (image.description.is_labels and dtype == image.dtype) else "labels"
    if QUANTITY in own.encoding or own.is_from_file or dtype == image.dtype:
        return own.encoding.get(QUANTITY, "grey")
    return "result" if dtype.kind == "f" else "labels"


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
    if kind not in ("cleaned", "grey", "bool", "labels"):
        return [("input", before, grey), (kind, np.ma.masked_invalid(result), {"cmap": "magma"})]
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


def of_images(image: DescribedArray, result: DescribedArray | None, result_axes: str | None = None) -> Figure:
    """A row for each section. The title says which time point and channel are shown, if there are several."""
    axes, kind = letters_of(image), _kind(image, result)
    result_axes = result_axes or (letters_of(result) if result else "")
    sides = {letter: side for letter, side in zip(axes, image.shape) if letter in SPATIAL}
    spacing = {letter: abs(axis.step) for letter, axis in zip(axes, image.description.axes) if axis.step}
    names = sorted(sides, key=SPATIAL.index)[-3:]
    views: list[Any] = list(itertools.combinations(names, 2))[::-1] or [tuple(names)]
    extent = {letter: side * spacing.get(letter, 1) for letter, side in sides.items()}
    ratios = [float(np.clip(extent[view[0]] / extent[view[-1]], 0.15, 2)) if len(view) == 2 else 0.15 for view in views]
    nodata = image.description.no_data(image.dtype)
    rows = [
        _panels(kind, _section(image, axes, view), nodata, _section(result, result_axes, view) if result else None)
        for view in views
    ]
    figure = Figure((13 if result else 5, 0.5 + sum(4 * ratio + 0.35 for ratio in ratios)), layout="constrained")
    plots = figure.subplots(len(views), len(rows[0]), squeeze=False, height_ratios=ratios)
    for row, panels, view, ratio in zip(plots, rows, views, ratios):
        for plot, (title, picture, style) in zip(row, panels):
            drawn = plot.imshow(picture, extent=(0, 1, ratio, 0), **style)
            plot.set(title=title + f", {''.join(view)}" * (len(views) > 1), xticks=[], yticks=[])
            if "cmap" in style and picture.dtype != bool:
                unit = (image if title == "input" or not result else result).description.attrs.get("units")
                figure.colorbar(drawn, cax=plot.inset_axes((1.03, 0, 0.04, 1))).set_label(unit or "", parse_math=False)
    several = [letter for letter, side in zip(axes, image.shape) if letter not in SPATIAL and side > 1]
    if several:
        figure.suptitle(f"first {' and '.join('time point' if letter == 'T' else 'channel' for letter in several)}")
    return figure


def of_spectra(table: Mapping[str, np.ndarray], attribute: str) -> Figure:
    """A curve for each time point and channel, which the first columns number."""
    figure = Figure((7, 4.5), layout="constrained")
    plot = figure.subplots()
    spectra: dict[str, list[int]] = {}
    for row in range(len(table["threshold"])):
        spectra.setdefault(", ".join(f"{name} {table[name][row]}" for name in list(table)[:-2]), []).append(row)
    for name, rows in spectra.items():
        plot.plot(thresholds := table["threshold"][rows], table["removed"][rows], "o-", label=name)
    plot.set(xlabel=f"{attribute} threshold", ylabel="grey removed beyond the previous threshold")
    plot.set(xscale="log" if 0 < 20 * thresholds[0] < thresholds[-1] else "linear", ylim=(0, None))
    if 1 < len(spectra) <= 10:
        plot.legend()
    return figure


def of_table(table: Mapping[str, np.ndarray]) -> Figure:
    """A histogram of each column of measurements."""
    names = [name for name in table if name not in ("time", "channel", "sample", "label", "unit")] or ["label"]
    columns = min(len(names), 4)
    rows = -(-len(names) // columns)
    figure = Figure((3.3 * columns + 1, 2.6 * rows + 0.4), layout="constrained")
    for position, name in enumerate(names):
        values = np.asarray(table[name], float)
        plot = figure.add_subplot(rows, columns, position + 1, ylabel="labels")
        plot.set_xlabel(name, parse_math=False)
        plot.hist(values[np.isfinite(values)], 40)
    return figure
