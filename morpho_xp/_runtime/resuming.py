"""A work folder that outlives a failed program, so that the same program can go on from it.

Its steps are named after their arguments and inputs. So a changed call finds no files, and starts afresh.
"""

import contextlib
import functools
import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from .identity import code_version, digest_of
from .locks import locked
from .work_folder import DAMAGED, WorkFolder, WorkFolderError, check_private, remove_folder

NAME = "morpho-xp-resumable"
_TASK_OF_AN_ARRAY = ("SLURM_ARRAY_TASK_ID", "PBS_ARRAY_INDEX", "LSB_JOBINDEX")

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
def _free_folder(parent: Path) -> Iterator[Path]:
    """The first that no running program holds. Each task of a job array has its own row of them."""
    task = next(filter(None, map(os.environ.get, _TASK_OF_AN_ARRAY)), "")
    for number in itertools.count():
        path = parent / "-".join(filter(None, [NAME, task and f"task{task}", str(number or "")]))
        check_private(path)
        with contextlib.ExitStack() as stack:
            try:
                path.mkdir(0o700, parents=True, exist_ok=True)
                stack.enter_context(locked(path, wait=False))
            except (BlockingIOError, FileNotFoundError):
                continue
            except OSError as error:
                raise WorkFolderError(f"cannot use the work folder {path}: {error.strerror}") from None
            if not path.exists():  # its last holder has just removed it
                continue
            yield path
        with contextlib.suppress(OSError):  # on Windows, the lock has kept an emptied folder until now
            path.rmdir()
        return


@contextlib.contextmanager
def resumable_folder(parent: Path) -> Iterator[WorkFolder]:
    """If the block ends without an error, the files that it used are removed."""
    with _free_folder(parent.absolute()) as own:
        folder = WorkFolder(own, is_durable=True)
        folder.check_inputs = functools.partial(_check_inputs, folder, set())
        _compare(folder, "the version of morpho-xp", code_version())
        (version,) = folder.used
        yield folder
        for path in sorted(folder.used - {version}, key=lambda path: path.name.startswith("fact-")):  # those go last
            remove_folder(path)
        with contextlib.suppress(OSError):
            if not {name for name in os.listdir(own) if name[0] != "."} - {version.name, DAMAGED}:
                folder.remove()
