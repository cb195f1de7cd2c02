"""A work folder that outlives a failed program, so that the same program can go on from it.

Its steps are named after their arguments and inputs. So a changed call finds no files, and starts afresh.
"""

import contextlib
import functools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from .identity import code_version, digest_of
from .work_folder import DAMAGED, WorkFolder, WorkFolderError, check_private, remove_folder

NAME = "morpho-xp-resumable"

inputs_read: dict[str, tuple[str, str]] = {}  # by the name of a Dask array: what it reads, and the state of that


def _compare(folder: WorkFolder, what: str, now: str) -> None:
    """Record a fact in the folder, or refuse to go on if an earlier run recorded another."""
    record = folder.step_folder(f"fact-{digest_of(what)}")
    if (before := os.listdir(record.path)) and before != [digest_of(now)]:
        raise WorkFolderError(f"cannot resume, since {what} has changed: remove {folder.path} to start again")
    record.add_name(digest_of(now))


def _check_inputs(folder: WorkFolder, checked: set[str], names: Iterable[str]) -> None:
    for name in inputs_read.keys() & set(names) - checked:
        path, state = inputs_read[name]
        _compare(folder, f"the input {path}", state)
        checked.add(name)


@contextlib.contextmanager
def resumable_folder(parent: Path) -> Iterator[WorkFolder]:
    """If the block ends without an error, the files that it used are removed."""
    folder = WorkFolder(parent.absolute() / NAME, is_durable=True)
    check_private(folder.path)
    folder.check_inputs = functools.partial(_check_inputs, folder, set())
    _compare(folder, "the version of morpho-xp", code_version())
    (version,) = folder.used
    yield folder
    for path in sorted(folder.used - {version}, key=lambda path: path.name.startswith("fact-")):  # those go last
        remove_folder(path)
    with contextlib.suppress(OSError):
        if not set(os.listdir(folder.path)) - {version.name, DAMAGED}:
            folder.remove()
