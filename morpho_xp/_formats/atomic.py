"""Writing without loss: a result is made in a hidden folder beside its target, and renamed into place when whole."""

import os
import signal
import stat
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from .._common.wording import option
from .._runtime.resources import STOPPING
from .._runtime.work_folder import remove_folder
from .access import keep_access
from .errors import ExistingFile, FileError, MissingFile, as_file_error

PREFIX = ".morpho-xp-partial-"
KEPT = "morpho-xp-result-"


def check_target(path: Path, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise MissingFile(path, f"its folder {path.parent} does not exist")
    if os.path.lexists(path) and not overwrite:
        raise ExistingFile(path, f"it exists already: give {option('overwrite', True)} to replace it")


def _check_replaceable(path: Path) -> None:
    """Refuse an old output that renaming will not replace, as far as that can be known before the work."""
    if not os.path.lexists(path):
        return
    if os.path.ismount(path):
        raise FileError(path, "it is a mount point, which cannot be replaced: choose a name within it")
    if (os.name == "nt" or path.is_dir()) and not path.is_symlink() and not os.access(path, os.W_OK):
        raise FileError(path, "it is read-only, so it cannot be replaced")
    folder = path.parent.stat()
    if folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, folder.st_uid, path.lstat().st_uid):
        raise FileError(path, "it belongs to another user, so it cannot be replaced in this folder")
    try:
        path.rename(path)
    except PermissionError:  # on Windows
        raise FileError(path, "another program has it open, so it cannot be replaced: close it there") from None


class UnplacedResult(FileError):
    """A result is whole, but could not be moved to its name."""


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Hold the signals that stop a job back until the block ends. Only the main thread receives them."""
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    held = [
        number for number in STOPPING if is_main and signal.getsignal(number) is not None
    ]  # None: set outside Python
    before = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in held}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])


def _flush(folder: Path) -> None:
    """A network file system may report a full disk only now."""
    for file in filter(Path.is_file, folder.rglob("*")):
        with open(file, "r+b") as handle:
            os.fsync(handle.fileno())


def scratch_of(draft: Path) -> Path:
    """A place for a folder that goes when the draft does."""
    return draft.absolute().parents[1] / "scratch"


def remove_drafts(path: Path, tag: str) -> None:
    """Remove the drafts of a killed job. If it died between two renamings, put the old `path` back first."""
    for folder in [each for home in path.absolute().parents[:2] for each in home.glob(f"{PREFIX}{tag}-*")]:
        if (folder / "old").exists() and (folder / "new" / path.name).exists() and not os.path.lexists(path):
            (folder / "old").rename(path)
        remove_folder(folder)


@contextmanager
def atomic_write(
    path: Path,
    overwrite: bool,
    tag: str | None = None,
    replaces_folder: bool = False,
    placing: Callable[[], AbstractContextManager[None]] | None = None,
) -> Iterator[Path]:
    """A path of the same name to write to. Whatever else is written beside it moves into place with it.

    The move happens within the context `placing`, which may make the target's folder. If it fails, the result is kept.
    """
    home = path.parent.parent if placing and not path.parent.exists() else path.parent
    if home == path.parent:
        check_target(path, overwrite)
        with as_file_error(path, "write"):
            _check_replaceable(path)
    was_folder = path.is_dir()
    if was_folder and not replaces_folder:
        raise FileError(path, f"it is a folder of other files, which even {option('overwrite', True)} will not remove")
    token = uuid.uuid4().hex[:8]
    folder = home / (f"{PREFIX}{tag}-{token}" if tag else f"{PREFIX}{token}")
    new, is_unplaced = folder / "new", False
    with as_file_error(path, "write"):
        folder.mkdir(0o777 if os.name == "nt" else 0o700)  # on Windows, the result would keep a private access list
    try:
        with as_file_error(path, "write"):
            new.mkdir()
        try:
            yield new / path.name
        except UnplacedResult as error:  # of another of the job's results, so this one is whole too
            is_unplaced = True
            kept = _kept(new, home / f"{KEPT}{token}") / path.name
            raise UnplacedResult(error.path, f"{error.problem}, and so is {kept}") from error
        with as_file_error(path, "write"):
            _flush(new)
        try:
            with as_file_error(path, "write"), _undisturbed(), placing() if placing else nullcontext():
                _place(new, path, overwrite, was_folder)
        except FileError as error:
            if not os.path.lexists(new / path.name):
                raise
            is_unplaced = True
            kept = _kept(new, home / f"{KEPT}{token}") / path.name
            raise UnplacedResult(error.path, f"{error.problem}; the finished result is kept as {kept}") from error
    finally:
        with _undisturbed():
            if not (is_unplaced and (new.exists() or (folder / "old").exists())):
                remove_folder(folder)


def _kept(new: Path, visible: Path) -> Path:
    """The folder of a finished result, renamed if possible so that no later run takes it for a draft."""
    with suppress(OSError):
        return new.rename(visible)
    return new


def _place(new: Path, path: Path, overwrite: bool, was_folder: bool) -> None:
    entries = sorted(new.iterdir(), key=lambda entry: entry.name == path.name)  # a header after its data
    for entry in entries:
        target = path.with_name(entry.name)
        check_target(target, overwrite)
        _check_replaceable(target)
        if target.is_dir() and not (was_folder and target == path):
            raise FileError(target, "a folder of that name has appeared meanwhile")
    for entry in entries:
        if old := next(filter(Path.exists, (path.with_name(entry.name), path)), None):
            keep_access(old, entry)
    for entry in entries:
        _replace(entry, path.with_name(entry.name), new.with_name("old"))


def _replace(draft: Path, target: Path, aside: Path) -> None:
    if not os.path.lexists(target) or not (draft.is_dir() or target.is_dir()):
        draft.replace(target)
        return
    target.rename(aside)  # a folder cannot be renamed over anything
    try:
        draft.rename(target)
    except OSError:
        aside.rename(target)
        raise
