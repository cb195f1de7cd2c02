"""A folder that all workers see, in which a computation in chunks keeps what it would otherwise hold or repeat."""

import contextlib
import itertools
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from . import frames
from .identity import code_version

PARTIAL = ".partial"
DAMAGED = "damaged"  # a file that is left in a work folder once it has lost another


class WorkFolderError(OSError):
    pass


@contextlib.contextmanager
def _naming_the_cause(folder: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        cause = "is gone, or a worker cannot see it: use one that all workers share, and compute within its block"
        raise WorkFolderError(f"the work folder {folder} {cause}") from None
    except OSError as error:
        raise WorkFolderError(f"cannot use the work folder {folder}: {error.strerror or error}") from None


def _without_length_limit(path: Path) -> Path:
    """Windows refuses paths of over 260 characters unless they have this prefix, and work files add up to 147."""
    if os.name != "nt" or (text := os.path.abspath(path)).startswith("\\\\?\\"):
        return path
    return Path("\\\\?\\UNC" + text[1:] if text.startswith("\\\\") else "\\\\?\\" + text)


def check_private(path: Path) -> None:
    """Refuse a folder from an earlier run that others may have written to: its pickles would be run as code."""
    if os.name == "nt" or not os.path.lexists(path):
        return
    is_closed = not path.lstat().st_mode & 0o077  # then no one else reaches what it holds
    for each in [path] if is_closed else itertools.chain([path], path.rglob("*")):
        status = each.lstat()
        if status.st_uid != os.geteuid() or status.st_mode & 0o022:
            raise WorkFolderError(f"others can write to {each}, so it is not safe to resume from: remove {path}")


def remove_folder(path: Path) -> None:
    """Remove a folder. It is renamed first, so that a task that is still running finds no place for its file."""
    path = _without_length_limit(path)
    aside = path.with_name(f"{path.name}-removed")
    with contextlib.suppress(OSError):
        path.rename(aside)
    for each in (aside, path):
        shutil.rmtree(each, ignore_errors=True)


@dataclass(frozen=True)
class WorkFile:
    """A file that is whole if it exists. Tasks hand these on in place of large values."""

    step_folder: "StepFolder"
    name: str

    @property
    def path(self) -> Path:
        return self.step_folder.path / self.name

    def exists(self) -> bool:
        return os.path.exists(self.path)

    @contextlib.contextmanager
    def writing(self) -> Iterator[IO[bytes]]:
        if (own := code_version()) != self.step_folder.code:
            raise WorkFolderError(f"a worker has the version {own} of morpho-xp, and the job {self.step_folder.code}")
        draft = self.step_folder.path / f"{uuid.uuid4().hex}{PARTIAL}"
        with _naming_the_cause(self.step_folder.path.parent):
            try:
                with open(draft, "wb") as file:
                    yield file
                    if self.step_folder.is_durable:
                        file.flush()
                        os.fsync(file.fileno())
                draft.replace(self.path)
            finally:
                draft.unlink(missing_ok=True)

    @contextlib.contextmanager
    def reading(self) -> Iterator[IO[bytes]]:
        """A damaged file is removed, so that the next attempt makes it again."""
        folder = self.step_folder.path.parent
        try:
            with _naming_the_cause(folder), open(self.path, "rb") as file:
                yield file
        except frames.DamagedFrames as error:
            with _naming_the_cause(folder):
                (folder / DAMAGED).touch()
                self.path.unlink(missing_ok=True)
            problem = f"was damaged ({error}), and has been removed: resuming makes it again"
            raise WorkFolderError(f"the work file {self.path} {problem}") from None

    def save(self, value: Any) -> None:
        with self.writing() as file:
            frames.write_value(file, value)

    def load(self) -> Any:
        with self.reading() as file:
            return frames.read_value(file)


def fetched(value: Any) -> Any:
    """The value with the content in place of each `WorkFile`, also in lists."""
    if isinstance(value, list):
        return [fetched(each) for each in value]
    return value.load() if isinstance(value, WorkFile) else value


@dataclass(frozen=True)
class StepFolder:
    """The files of one step. Tasks never make a folder, so none returns after it was removed."""

    path: Path
    is_durable: bool
    code: str  # the version that may write here

    def file(self, index: tuple[int, ...]) -> WorkFile:
        return WorkFile(self, ".".join(map(str, index)) or "0")

    def count(self) -> int:
        with _naming_the_cause(self.path.parent):
            return sum(not name.endswith(PARTIAL) for name in os.listdir(self.path))

    def has_damaged_neighbour(self) -> bool:
        """If so, that this folder is full does not show that the other results of its pass are there."""
        return (self.path.parent / DAMAGED).exists()

    def add_name(self, name: str) -> None:
        with _naming_the_cause(self.path.parent):
            (self.path / name).touch()

    def remove_name(self, name: str) -> None:
        with contextlib.suppress(OSError):
            (self.path / name).unlink()

    def empty(self) -> None:
        with _naming_the_cause(self.path.parent):
            names = os.listdir(self.path)
        for name in names:
            if not name.endswith(PARTIAL):
                self.remove_name(name)


@dataclass
class WorkFolder:
    """A folder for scratch files, made on first use. Only the process that builds the graphs has this object."""

    path: Path
    keeps_arrays: bool = True  # else only what is known of the seams
    is_durable: bool = False  # its files must survive a machine's crash
    numbers_calls: bool = False  # else equal calls share their files
    calls: Iterator[int] = field(default_factory=itertools.count)
    arrays: Iterator[int] = field(default_factory=itertools.count)  # numbers for those that read a stage
    reloadable: dict[str, Any] = field(default_factory=dict)  # by a Dask array's name: its equal, made from files
    store_states: dict[str, list[str]] = field(default_factory=dict)  # by the same names: of the stores read
    expected: dict[StepFolder, int] = field(default_factory=dict)  # the files of the step folders that show progress
    used: set[Path] = field(default_factory=set)  # its step folders
    check_inputs: Callable[[Iterable[str]], None] | None = None  # of the names of an array's layers

    @classmethod
    def within(cls, parent: str | os.PathLike[str], **options: Any) -> "WorkFolder":
        return cls(Path(parent).absolute() / f"morpho-xp-{uuid.uuid4().hex}", **options)

    def step_folder(self, name: str, expected: int = 0) -> StepFolder:
        step_folder = StepFolder(_without_length_limit(self.path) / name, self.is_durable, code_version())
        self.used.add(step_folder.path)
        with _naming_the_cause(self.path):
            step_folder.path.parent.mkdir(0o700, parents=True, exist_ok=True)  # its pickles are run as code
            step_folder.path.mkdir(exist_ok=True)
        if expected:
            self.expected[step_folder] = expected
        return step_folder

    def remove(self) -> None:
        remove_folder(self.path)
