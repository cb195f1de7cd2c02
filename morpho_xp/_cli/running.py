"""Running a job from its headers to its files and its record."""

import dataclasses
import functools
import importlib
import json
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__, options
from .._array_intake.reading import entry_point
from .._array_intake.stored_values import NotStorable
from .._common import checks
from .._common.types import Array
from .._description.description import DescribedArray
from .._formats import Writer, remark
from .._formats.atomic import atomic_write, scratch_of
from .._formats.errors import FileError, as_file_error, library
from .._formats.model import Source
from .._formats.registry import refuse_dataset_as_output
from .._formats.tables import write_table
from .._formats.zarr.nodes import of_only_image
from .._operators.times_and_channels import batch_pixels
from .._runtime.devices import to_host
from .._runtime.notices import logged_to, printable, without_secrets
from .._runtime.options import bound, default_threads
from .._runtime.resources import TooLarge, memory_limit
from .._runtime.work_folder import WorkFolder, WorkFolderError
from .job import Job, Operation, Products
from .planning import Plan, limited_by, plan
from .progress import Reporter
from .resuming import journal_of
from .settings import Device, Invocation
from .usage import UsageError, as_usage

SMALL_FILE = 1 << 20  # bytes; for many of these, a trial of the writer would cost more than it could spare


def describe(source: Source) -> dict[str, Any]:
    about: dict[str, Any] = {
        "path": source.name,
        "format": source.format,
        "shape": source.shape,
        "dtype": source.encoding.get("dtype", source.dtype).name,
    }
    geometry = source.geometry
    about |= {"axes": source.axes, "spacing": dict(geometry.spacing), "units": dict(geometry.units)}
    about |= {"origin": geometry.origin, "direction": dict(geometry.direction), "nodata": source.nodata}
    about |= {"channels": source.channel_names} if source.channel_names else {}
    return about | {"values": "classes" if source.has_classes else "measurements"}


def to_json(record: dict[str, Any]) -> str:
    """Strict JSON has no NaN or infinity, so those become text."""
    return json.dumps(json.loads(json.dumps(record, default=str), parse_constant=str, object_hook=_shown))


def _shown(record: dict[str, Any]) -> dict[str, Any]:
    return {key: without_secrets(value) if isinstance(value, str) else value for key, value in record.items()}


def _in_memory(job: Job, chosen: Plan, arrays: dict[str, Array], reporter: Reporter) -> Products:
    send = importlib.import_module("cupy").asarray if chosen.device == "cuda" else np.asarray
    with options(progress=lambda done, total: reporter.advance(done / total)):
        image, *tables = entry_point(job.results)({role: send(values) for role, values in arrays.items()})
    tables = [table and {name: to_host(column) for name, column in table.items()} for table in tables]
    return Products(None if image is None else to_host(image), *tables)


def _check_paths(job: Job, out: Path, preview: Path | None) -> None:
    refuse_dataset_as_output(out)
    if not job.output and job.settings.levels:
        raise UsageError(f"--levels is for an OME-Zarr image, and {job.invocation.name} writes a table")
    if not job.output and out.suffix.lower() != ".csv":
        raise UsageError(f"a table is written as .csv, got {out}")
    for kind, table in job.operation.tables.items():
        if table.suffix.lower() != ".csv":
            raise UsageError(f"--{kind} is written as .csv, got {table}")
        if out.resolve() in table.resolve().parents:
            raise UsageError(f"--{kind} must not lie within OUT, which is replaced as a whole, got {table}")
    if len(set(map(Path.resolve, job.operation.tables.values()))) < len(job.operation.tables):
        raise UsageError("--table and --contacts need a file each")
    if preview is not None:
        if preview.suffix.lower() != ".png" or preview.resolve() in (
            out.resolve(),
            *(file.resolve() for each in job.sources.values() for file in each.files[:1]),
        ):
            raise UsageError(f"--preview needs a .png file of its own, got {preview}")
        library("matplotlib", preview, "plot")


class _GpuTooSmall(Exception):
    """The GPU ran out of memory. The plan only estimates the need, and other programs may take some meanwhile."""


def run_one(invocation: Invocation, operation: Operation, name: str, out: Path) -> None:
    settings = invocation.settings
    if empty := [key for key, value in vars(settings).items() if value == ""]:
        raise UsageError(f"--{empty[0].replace('_', '-')} is empty, as from a variable that is not set")
    if not out.name or re.match(r"\w{2,}:/", str(out)):
        raise UsageError(f"OUT must name a file or a new folder, got {str(out)!r}")
    if settings.resume and settings.work_dir is None:
        raise UsageError("--resume needs the --work-dir of the run that it goes on with")
    if settings.work_dir is not None:
        with as_usage():
            checks.folder("--work-dir", settings.work_dir)
    out, reporter, keeps_encoding = of_only_image(out), Reporter(settings.quiet), True
    while True:
        try:
            return _run(invocation._replace(settings=settings), operation, name, out, keeps_encoding)
        except _GpuTooSmall:
            reporter.say("the GPU ran out of memory, so the job starts again on the CPU")
            settings = dataclasses.replace(settings, device=Device.cpu, resume=False)
        except NotStorable as error:
            reporter.say(f"{out}: {error}, so the job starts again, to store floats with NaN")
            settings, keeps_encoding = dataclasses.replace(settings, resume=False), False


class _Clock:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        begun = time.perf_counter()
        yield
        self.seconds[step] = round(time.perf_counter() - begun, 4)


@contextmanager
def _explained(job: Job, chosen: Plan, out: Path) -> Iterator[None]:
    """Turn any failure of the work into one line."""
    path = job.image.path
    try:
        yield
    except NotStorable:
        raise
    except TooLarge as error:
        raise FileError(path, str(error)) from None
    except FileError as error:
        if not all(file.exists() for source in job.sources.values() for file in source.files[:1]):
            raise FileError(path, "an input has gone during the job, or a worker cannot see it") from error
        raise
    except WorkFolderError as error:
        raise (error if job.settings.work_dir else FileError(out, f"cannot write it: {error}")) from None
    except Exception as error:
        if isinstance(error, MemoryError) or "cudaErrorMemoryAllocation" in str(error):  # outside CuPy's pool
            if chosen.device == "cuda" and job.settings.device == Device.auto:
                raise _GpuTooSmall from None
            raise FileError(path, f"out of memory ({error}): ask for more, or use smaller --chunks") from None
        job.check_inputs_are_unchanged()
        raise FileError(path, f"{job.invocation.name} failed: {error}") from error


def _run(invocation: Invocation, operation: Operation, name: str, out: Path, keeps_encoding: bool) -> None:
    settings = invocation.settings
    reporter = Reporter(settings.quiet)
    clock = _Clock()
    with clock.timing("total"), ExitStack() as stack, options(threads=settings.threads):
        stack.enter_context(logged_to(reporter.say))
        job = Job(invocation, operation, name)
        if not keeps_encoding:
            job.store_floats()
        _check_paths(job, out, settings.preview)
        stack.callback(reporter.clear)
        journal = stack.enter_context(journal_of(job, out)) if settings.work_dir else None
        writer = Writer(out, job.output) if job.output else None
        if journal and journal.is_finished:
            if writer:
                writer.register()
            reporter.say(f"{out}: the earlier run had finished it")
            return
        tag = journal.tag if journal else None
        picture = settings.preview and stack.enter_context(atomic_write(settings.preview, settings.overwrite, tag))
        if writer:
            writer.check_replacing(list(job.sources.values()), settings.overwrite)
        draft = stack.enter_context(
            writer.atomic_write(settings.overwrite, tag) if writer else atomic_write(out, settings.overwrite, tag)
        )
        tables = {} if writer else {"table": draft}
        for kind, path in operation.tables.items():  # they go first, since a job whose output is in place has finished
            overwrite = settings.overwrite or bool(journal and journal.has_written(path))
            tables[kind] = stack.enter_context(atomic_write(path, overwrite, tag))
        chosen = plan(job, writer)
        if writer and not (invocation.is_one_of_many and job.image.bytes < SMALL_FILE):
            writer.dry_run(draft.parent)
        if journal:
            journal.begin(chosen)
        with _explained(job, chosen, out), bound(batch_pixels, chosen.batch_pixels):
            if chosen.chunks:
                from . import streaming

                image = job.image.stream
                scratch = WorkFolder(scratch_of(draft), numbers_calls=True)
                with clock.timing("compute"):
                    result = streaming.run(job, chosen, writer, draft, journal.folder if journal else scratch, reporter)
            else:
                with clock.timing("read"):
                    arrays = {role: source.read() for role, source in job.sources.items()}
                image = arrays["image"]
                with clock.timing("compute"):
                    result = _in_memory(job, chosen, arrays, reporter)
                if writer:
                    with clock.timing("write"):
                        writer.write(draft, result.image)
        job.check_inputs_are_unchanged()
        for kind, table in tables.items():
            with as_file_error(operation.tables.get(kind, out), "write"):
                write_table(table, getattr(result, kind))
        if settings.preview and picture:
            with as_file_error(settings.preview, "draw"):
                _draw(picture, job, job.image.read() if image is None else image, result)
        if journal:
            journal.note_written(draft, tables.values())
    with logged_to(functools.cache(reporter.say)):  # each line once
        _remark(job, writer)
    _report(job, chosen, out, clock.seconds, reporter)


def _draw(path: Path, job: Job, image: Array, results: Products) -> None:
    from .._file_api import figures

    parameters = job.invocation.parameters
    if job.output:
        shown = DescribedArray(image, job.descriptions["image"]), job.sample.image.with_values(results.image)
        figure = figures.of_images(*shown)
    else:
        is_spectrum = "removed" in results.table
        figure = (
            figures.of_spectra(results.table, parameters["attribute"])
            if is_spectrum
            else figures.of_table(results.table)
        )
    title = f"{job.invocation.name} of {job.image.path.name}"
    figure.suptitle(printable(", ".join(filter(None, [title, figure.get_suptitle()]))), parse_math=False)
    figure.savefig(path, dpi=100, format="png")


def _remark(job: Job, writer: Writer | None) -> None:
    for source in job.sources.values():
        is_used = source is job.sources["image"] and job.settings.spacing in (None, "file")
        for note in (*source.notes, source.size_note if is_used else None):
            remark(source.path, note)
    if writer:
        writer.report_losses()


def _report(job: Job, chosen: Plan, out: Path, seconds: dict[str, float], reporter: Reporter) -> None:
    settings, shape = job.settings, "×".join(map(str, job.image.shape))
    how = [f"device {chosen.device}" + f" ({chosen.reason})" * bool(chosen.reason)]
    if settings.scheduler:
        how.append(f"cluster {settings.scheduler}")
    elif chosen.device == "cpu" or chosen.chunks:
        count, variable = (0, "") if settings.threads else default_threads()
        how.append(f"{chosen.threads} threads{limited_by(variable if count == chosen.threads else '')}")
    if chosen.chunks:
        variable = "" if settings.chunks or settings.scheduler else memory_limit().variable
        how.append(f"chunks of {'×'.join(map(str, chosen.chunks))}{limited_by(variable)}")
    what = f"{job.invocation.name} of {shape} {describe(job.image)['dtype']} ({job.axes})"
    for side, level in job.levels.items():
        reporter.say(f"{out}: --{side} {job.invocation.parameters[side]} found the level {level}")
    reporter.say(f"{out}: {what} in {seconds['total']:.2f} s, {', '.join(how)}")
    if settings.json:
        parameters = job.invocation.parameters | {"connectivity": settings.connectivity, "spacing": job.spacing}
        parameters |= {
            name: value for name in ("channel", "levels", "nodata") if (value := getattr(settings, name)) is not None
        }
        record: dict[str, Any] = {"command": job.invocation.name, "version": __version__, "parameters": parameters}
        record |= {"inputs": {role: describe(source) for role, source in job.sources.items()}, "output": str(out)}
        record |= {
            "device": chosen.device,
            "threads": chosen.threads,
            "chunks": chosen.chunks,
            "scheduler": settings.scheduler,
        }
        print(to_json(record | ({"levels": job.levels} if job.levels else {}) | {"seconds": seconds}))
