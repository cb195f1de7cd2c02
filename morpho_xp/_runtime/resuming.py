"""A folder that outlives a failed run, so that the same program or command can go on from it.

It holds a record of all that decides the result, and the work files. A run that finds other facts there is refused.
"""

import contextlib
import functools
import itertools
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .identity import code_version
from .locks import locked
from .work_folder import WorkFolder, WorkFolderError, check_private, remove_folder

NAME = "morpho-xp-resumable"
_TASK_OF_AN_ARRAY = ("SLURM_ARRAY_TASK_ID", "PBS_ARRAY_INDEX", "LSB_JOBINDEX")


class InputFile(NamedTuple):
    name: str
    state: str  # when it was opened
    files: Iterable[Path]


inputs_read: dict[str, InputFile] = {}  # by the name of the Dask array that reads it


def version_fact() -> dict[str, str]:
    return {"the version of morpho-xp": code_version()}


class Checkpoint:
    """`record` is what is known of the run so far. `refusal` makes the error from the reason."""

    def __init__(self, path: Path, refusal: Callable[[str], Exception]) -> None:
        self.path = path
        self.refusal = refusal
        self.record: dict[str, Any] = {}

    @property
    def has_begun(self) -> bool:
        return (self.path / "job.json").exists()

    def load(self) -> None:
        if self.has_begun:
            self.record = json.loads((self.path / "job.json").read_text())

    def note(self, **news: Any) -> None:
        self.record |= news
        with _as_folder_error(self.path):
            with open(draft := self.path / "job.partial", "w") as file:
                json.dump(self.record, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path / "job.json")

    def refuse(self, what: str) -> None:
        raise self.refusal(f"cannot resume, since {what} has changed")

    def compare(self, before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
        for what in {**now, **before}:
            if before.get(what) != now.get(what):
                self.refuse(what)

    def work_folders(self) -> list[Path]:
        return [each for each in self.path.iterdir() if each.is_dir()]

    def remove_work(self) -> None:
        for folder in self.work_folders():
            remove_folder(folder)

    def remove(self) -> None:
        """The record goes last, since it tells a later run that all is done."""
        self.remove_work()
        shutil.rmtree(self.path, ignore_errors=True)


@contextlib.contextmanager
def _as_folder_error(path: Path) -> Iterator[None]:
    try:
        yield
    except BlockingIOError:
        raise
    except OSError as error:
        raise WorkFolderError(f"cannot use the work folder {path}: {error.strerror}") from None


@contextlib.contextmanager
def held(path: Path) -> Iterator[None]:
    """Make a private folder, and lock it. If another process holds it, raise BlockingIOError."""
    check_private(path)
    with contextlib.ExitStack() as stack:
        stack.callback(_remove_if_empty, path)  # on Windows, the lock keeps an emptied folder
        with _as_folder_error(path):
            while not stack.enter_context(_locked_unless_removed(path)):
                pass
        yield


@contextlib.contextmanager
def _locked_unless_removed(path: Path) -> Iterator[bool]:
    """Its last holder may be removing it just now."""
    path.mkdir(0o700, parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(FileNotFoundError):
            stack.enter_context(locked(path / "lock", wait=False))
        yield (path / "lock").exists()


def _remove_if_empty(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.rmdir()


def _first_free(parent: Path, stack: contextlib.ExitStack) -> Path:
    """The first folder that no running program holds. Each task of a job array has its own row of them."""
    task = next(filter(None, map(os.environ.get, _TASK_OF_AN_ARRAY)), "")
    for number in itertools.count():
        with contextlib.suppress(BlockingIOError):
            stack.enter_context(
                held(path := parent / "-".join(filter(None, [NAME, task and f"task{task}", str(number or "")])))
            )
            break
    return path


def _require(checkpoint: Checkpoint, own: dict[str, str], facts: dict[str, str]) -> None:
    """Record facts, or refuse to go on if an earlier run has recorded others."""
    recorded = checkpoint.record.get("facts", {})
    checkpoint.compare({what: recorded.get(what, now) for what, now in facts.items()}, facts)
    own |= facts
    if facts.keys() - recorded.keys():
        checkpoint.note(facts=recorded | facts)


def _facts_of(names: Iterable[str]) -> dict[str, str]:
    return {f"the input {each.name}": each.state for each in map(inputs_read.get, names) if each}


@contextlib.contextmanager
def resumable_folder(parent: Path) -> Iterator[WorkFolder]:
    """A program's steps are named after their arguments and inputs, so a changed call finds no files.

    If the block ends without an error, what it has used is removed. The files of another program that failed stay.
    """
    with contextlib.ExitStack() as stack:
        path = _first_free(parent.absolute(), stack)
        checkpoint = Checkpoint(path, lambda reason: WorkFolderError(f"{reason}: remove {path} to start again"))
        checkpoint.load()
        own: dict[str, str] = {}
        require = functools.partial(_require, checkpoint, own)
        require(version_fact())
        yield (folder := WorkFolder(path, is_durable=True, check_inputs=lambda names: require(_facts_of(names))))
        for used in folder.used:
            remove_folder(used)
        if checkpoint.work_folders():
            others = {what: fact for what, fact in checkpoint.record["facts"].items() if what not in own}
            checkpoint.note(facts=others | version_fact())
        else:
            checkpoint.remove()
