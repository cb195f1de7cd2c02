"""A job's own folder under --work-dir: its owner, its progress, and whether the job may resume."""

import contextlib
import dataclasses
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .._description.axes import SPATIAL
from .._formats.atomic import remove_drafts
from .._formats.errors import FileError, as_file_error
from .._runtime.identity import digest_of, state_of
from .._runtime.notices import without_secrets
from .._runtime.resources import size_text
from .._runtime.resuming import Checkpoint, held, version_fact
from .._runtime.work_folder import WorkFolder
from . import remote_inputs
from .job import Job
from .planning import Plan, bytes_in_work_folder
from .settings import Device

DECIDING = ("connectivity", "mask", "spacing", "axes", "dataset", "raw", "chunks", "channel", "levels", "nodata")


def _identity(job: Job) -> dict[str, Any]:
    """All that decides the result, under the names that a refusal uses."""
    settings = job.settings
    about = version_fact() | {"the command": job.invocation.name}
    given = job.invocation.parameters | dict(job.operation.others)
    given |= {name: getattr(settings, name) for name in DECIDING}
    about |= {f"the parameter {name}": repr(value) for name, value in given.items()}
    geometry = job.image.geometry
    about |= {"the input's name": job.name, "the pixel size": repr((geometry.spacing, geometry.units))}
    return {name: without_secrets(value) for name, value in about.items()}


class Journal(Checkpoint):
    """A command's checkpoint. Its record is on disk once the work has begun."""

    def __init__(self, job: Job, out: Path) -> None:
        self.job = job
        self.out = out
        self.tag = digest_of(out.resolve())
        path = Path(job.settings.work_dir or "").absolute() / f"morpho-xp-{self.tag}"
        super().__init__(path, lambda reason: FileError(out, f"{reason}: leave out --resume to start again"))

    @property
    def is_finished(self) -> bool:
        """The job was ended just after it had put its output in place."""
        return self.out.exists() and self.record.get("written") == state_of(self.out)

    @property
    def folder(self) -> WorkFolder:
        """The work folder. Each start has its own, since tasks of an earlier one may still be running."""
        return WorkFolder(self.path / self.record["folder"], is_durable=True, numbers_calls=True)

    def resume(self) -> None:
        """Take up the earlier run, if there was one. Its chunks and device hold for this one too."""
        self.load()
        if not self.record:
            return
        job = self.job
        self.compare(self.record["identity"], _identity(job))
        if self.is_finished:  # it may have replaced its input
            return
        self.compare(self.record["inputs"], self.job.input_states)
        device = Device(self.record["device"])
        if job.settings.device not in (Device.auto, device):
            self.refuse("the device")
        job.settings = dataclasses.replace(job.settings, chunks=self.record["chunks"], device=device)
        if not self.record["keeps_encoding"]:
            job.store_floats()

    def begin(self, plan: Plan) -> None:
        goes_on = bool(self.record.get("chunks"))
        if not goes_on:
            (self.path / "job.json").unlink(missing_ok=True)
            self.remove_work()
        if plan.chunks:
            self._check_room()
        if not goes_on:
            by_letter = dict(zip(self.job.spatial, plan.chunks or ()))
            chunks = ",".join(str(by_letter[letter]) for letter in SPATIAL if letter in by_letter)
            self.record = {"identity": _identity(self.job), "inputs": self.job.input_states, "folder": uuid.uuid4().hex}
            self.note(chunks=chunks or None, device=plan.device, keeps_encoding=self.job.keeps_encoding)
        for role, source in self.job.sources.items():
            if plan.chunks and not source.files:
                checksums = self.folder.step_folder(f"remote-{role}")
                if not remote_inputs.is_unchanged(source, checksums):
                    self.refuse(f"the {role} {source.name}")
                self.job.sources[role] = remote_inputs.watched(source, checksums)

    def note_written(self, draft: Path, tables: Iterable[Path]) -> None:
        self.note(written=state_of(draft), tables=list(map(state_of, tables)))

    def has_written(self, table: Path) -> bool:
        """The job was ended after it had put this table in place, and before its output."""
        return table.exists() and state_of(table) in self.record.get("tables", ())

    def _check_room(self) -> None:
        needed, room = bytes_in_work_folder(self.job), shutil.disk_usage(self.path).free
        if needed > room:  # what an earlier run has left is part of the need, but is slow to add up
            room += sum(file.stat().st_size for file in self.path.glob("*/*/*"))
        if needed > room:
            figures = f"needs about {size_text(needed)}, and its disk has {size_text(room)} for it"
            raise FileError(self.path.parent, f"the work folder {figures}: free some, or choose another --work-dir")


@contextlib.contextmanager
def journal_of(job: Job, out: Path) -> Iterator[Journal]:
    """The folder stays unless the job succeeds, or has not begun."""
    journal = Journal(job, out)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(held(journal.path))
        except BlockingIOError:
            raise FileError(journal.path, "another job is writing the same output from this work folder") from None
        try:
            for path in filter(None, (out, job.settings.preview, *job.operation.tables.values())):
                remove_drafts(path, journal.tag)
            if job.settings.resume:
                with as_file_error(journal.path, "read"):
                    journal.resume()
            yield journal
        except BaseException as error:
            if journal.has_begun:
                error.add_note("--resume goes on from here")
            else:
                journal.remove()
            raise
        journal.remove()
