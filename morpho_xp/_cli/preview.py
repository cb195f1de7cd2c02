"""A picture of what a job did."""

from pathlib import Path

from .._common.types import Array
from .._file_api import figures
from .._runtime.notices import printable
from .job import Job
from .pieces import Outputs


def draw(path: Path, job: Job, image: Array, results: Outputs) -> None:
    operation = job.operation
    title = f"{operation.name} of {job.image.path.name}"
    if operation.gives_image:
        spacing = dict(zip(job.spatial, job.spacing)) if job.spacing else job.image.geometry.spacing
        shown = figures.Shown(image, job.axes, job.image.nodata), figures.Shown(results.image, job.output.axes)
        kind = "grey" if operation.result == "profile" else operation.result
        figure = figures.of_images(*shown, "residue" if operation.writes_residue else kind, spacing)
        if len(job.pieces()) > 1:
            title += f", first {' and '.join('time point' if x == 'T' else 'channel' for x in job.apart)}"
    elif operation.result == "spectrum":
        names = (", ".join(f"{letter} {index}" for letter, index in piece.items()) for piece in job.pieces())
        parameters = operation.parameters
        figure = figures.of_spectra(dict(zip(names, results.table)), parameters["attribute"], parameters["thresholds"])
    else:
        figure = figures.of_tables(results.table)
    figure.suptitle(printable(title), parse_math=False)
    figure.savefig(path, dpi=100, format="png")
