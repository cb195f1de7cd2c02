"""Writing without loss: a result is made in a hidden folder beside its target, and renamed into place when whole."""

import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from .._runtime.resources import STOPPING
from .._runtime.work_folder import remove_folder
from .errors import ExistingFile, FileError, MissingFile, blamed_on

PREFIX = ".morpho-xp-partial-"


def check_target(path: Path, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise MissingFile(path, f"its folder {path.parent} does not exist")
    if os.path.lexists(path) and not overwrite:
        raise ExistingFile(path, "it exists already: add --overwrite to replace it")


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
def drafted(
    path: Path,
    overwrite: bool,
    tag: str | None = None,
    replaces_folder: bool = False,
    placing: Callable[[], AbstractContextManager[None]] | None = None,
) -> Iterator[Path]:
    """A path of the same name to write to. Whatever else is written beside it moves into place with it.

    The move happens within the context `placing`, which may make the target's folder.
    """
    home = path.parent.parent if placing and not path.parent.exists() else path.parent
    if home == path.parent:
        check_target(path, overwrite)
    was_folder = path.is_dir()
    if was_folder and not replaces_folder:
        raise FileError(path, "it is a folder of other files, which even --overwrite will not remove")
    with blamed_on(path, "write"):
        folder = Path(tempfile.mkdtemp(prefix=f"{PREFIX}{tag}-" if tag else PREFIX, dir=home))
    new, old = folder / "new", folder / "old"
    try:
        with blamed_on(path, "write"):
            new.mkdir()
        yield new / path.name
        with blamed_on(path, "write"):
            _flush(new)
            entries = sorted(new.iterdir(), key=lambda entry: entry.name == path.name)  # a header after its data
            with _undisturbed(), placing() if placing else nullcontext():
                for entry in entries:
                    target = path.with_name(entry.name)
                    check_target(target, overwrite)
                    if target.is_dir() and not (was_folder and target == path):
                        raise FileError(target, "a folder of that name has appeared meanwhile")
                for entry in entries:
                    _replace(entry, path.with_name(entry.name), old)
    finally:
        with _undisturbed():
            remove_folder(folder)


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
