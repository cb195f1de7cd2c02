"""A picture of what a job did."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure

from .._common.types import Array
from .._io.model import SPATIAL
from .job import Job

LONGEST = 1200  # pixels shown along an axis
_ACCENT = (1.0, 0.75, 0.0)


def _section(job: Job, array: Array, shown: tuple[str, ...]) -> np.ndarray:
    """A section through the middle of the other spatial axes, at the first time point and channel."""
    axes, sides = job.axes_of(array), dict(zip(job.spatial, job.piece_shape))
    box = (slice(0, sides[x], -(-sides[x] // LONGEST)) if x in shown else sides.get(x, 0) // 2 for x in axes)
    section = np.atleast_2d(array[tuple(box)])
    return section if [letter for letter in axes if letter in shown] == list(shown) else section.T


def _label_colours(labels: np.ndarray) -> np.ndarray:
    """Steps of the golden ratio keep close numbers apart."""
    spread = [(labels.astype(np.float64) * step) % 1 for step in (0.618034, 0.414214, 0.732051)]
    return hsv_to_rgb(np.dstack([spread[0], 0.45 + 0.5 * spread[1], (0.7 + 0.3 * spread[2]) * (labels != 0)]))


def _panels(job: Job, image: np.ndarray, result: np.ndarray) -> list[tuple[str, np.ndarray, dict[str, Any]]]:
    before = np.ma.masked_invalid(np.where(image == job.image.nodata, np.nan, image.astype(np.float64)))
    low, high = np.percentile(before.compressed(), [0.1, 99.9]) if before.count() else (0, 1)
    low, high = (
        (low, high)
        if low < high or not before.count()
        else (before.min(), before.max() + (before.min() == before.max()))
    )
    grey = {"cmap": "gray", "vmin": low, "vmax": high}
    if job.operation.result == "distances":
        return [("input", before, grey), ("distance", np.ma.masked_invalid(result), {"cmap": "magma"})]
    if job.operation.result == "cleaned":
        return [
            ("input", _label_colours(image), {}),
            ("result", _label_colours(result), {}),
            ("changed", image != result, {"cmap": "gray", "vmin": 0, "vmax": 1}),
        ]
    if job.operation.result == "grey":
        after = np.ma.array(result.astype(np.float64), mask=before.mask)
        change = np.ma.masked_invalid(after - before)
        moved = np.abs(change.compressed())
        reach = np.percentile(moved[moved > 0], 99) if moved.any() else 1
        return [
            ("input", before, grey),
            ("result", after, grey),
            ("result − input", change, {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}),
        ]
    marked = result.astype(bool) if job.operation.result == "bool" else np.zeros(result.shape, bool)
    if job.operation.result == "labels":
        marked[1:] |= result[1:] != result[:-1]
        marked[:, 1:] |= result[:, 1:] != result[:, :-1]
    overlay = np.where(marked[..., None], _ACCENT, ((before.filled(low) - low) / (high - low)).clip(0, 1)[..., None])
    if job.operation.result == "bool":
        return [
            ("input", before, grey),
            ("result", marked, {"cmap": "gray", "vmin": 0, "vmax": 1}),
            ("result on input", overlay, {}),
        ]
    return [("input", before, grey), ("labels", _label_colours(result), {}), ("outlines on input", overlay, {})]


def _draw_images(job: Job, image: Array, result: Array) -> Figure:
    names = sorted(job.spatial, key=SPATIAL.index)[-3:]
    views: list[Any] = list(itertools.combinations(names, 2))[::-1] or [tuple(names)]
    extent = dict(
        zip(
            job.spatial,
            np.multiply(job.piece_shape, job.spacing or [job.image.geometry.spacing.get(x, 1) for x in job.spatial]),
        )
    )
    ratios = [float(np.clip(extent[view[0]] / extent[view[-1]], 0.15, 2)) if len(view) == 2 else 0.15 for view in views]
    figure = Figure((13, 0.5 + sum(4 * ratio + 0.35 for ratio in ratios)), layout="constrained")
    columns = 2 if job.operation.result == "distances" else 3
    for row, view, ratio in zip(
        figure.subplots(len(views), columns, squeeze=False, height_ratios=ratios), views, ratios
    ):
        for plot, (title, picture, style) in zip(
            row, _panels(job, _section(job, image, view), _section(job, result, view))
        ):
            drawn = plot.imshow(picture, extent=(0, 1, ratio, 0), **style)
            plot.set(title=title + f", {''.join(view)}" * (len(views) > 1), xticks=[], yticks=[])
        if job.operation.result in ("grey", "distances"):
            figure.colorbar(drawn, cax=plot.inset_axes((1.03, 0, 0.04, 1)))
    return figure


def _draw_spectra(job: Job, spectra: np.ndarray) -> Figure:
    figure, parameters = Figure((7, 4.5), layout="constrained"), job.operation.parameters
    plot, thresholds = figure.subplots(), parameters["thresholds"]
    for piece, spectrum in zip(job.pieces(), spectra):
        plot.plot(thresholds, spectrum, "o-", label=", ".join(f"{letter} {index}" for letter, index in piece.items()))
    plot.set(xlabel=f"{parameters['attribute']} threshold", ylabel="grey removed beyond the previous threshold")
    plot.set(xscale="log" if 0 < 20 * thresholds[0] < thresholds[-1] else "linear", ylim=(0, None))
    if 1 < len(spectra) <= 10:
        plot.legend()
    return figure


def _draw_tables(tables: list[dict[str, np.ndarray]]) -> Figure:
    """A histogram of each column, over all pieces."""
    names = list(tables[0])[1:] or ["label"]
    columns = min(len(names), 4)
    rows = -(-len(names) // columns)
    figure = Figure((3.3 * columns + 1, 2.6 * rows + 0.4), layout="constrained")
    for position, name in enumerate(names):
        values = np.concatenate([table[name] for table in tables]).astype(float)
        plot = figure.add_subplot(rows, columns, position + 1, xlabel=name, ylabel="labels")
        plot.hist(values[np.isfinite(values)], 40)
    return figure


def draw(path: Path, job: Job, image: Array, result: Array) -> None:
    if job.operation.gives_image:
        figure = _draw_images(job, image, result)
    else:
        figure = _draw_spectra(job, result) if job.operation.result == "spectrum" else _draw_tables(result)
    first = (
        ""
        if not job.operation.gives_image or len(job.pieces()) == 1
        else f", first {' and '.join('time point' if x == 'T' else 'channel' for x in job.apart)}"
    )
    figure.suptitle(f"{job.operation.name} of {job.image.path.name}{first}", parse_math=False)
    figure.savefig(path, dpi=100, format="png")
