"""The folder in which a computation in chunks keeps what it would otherwise hold or repeat.

One that the user names is seen by all workers. A temporary one lasts as long as the Python objects that refer to it.
The copies of those on a cluster's workers cannot keep it, and may not see it, so they use it only as a cache.
"""

import contextlib
import io
import itertools
import os
import shutil
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from . import frames
from .identity import code_version
from .locks import locked

PARTIAL = ".partial"


class WorkFolderError(OSError):
    pass


@contextlib.contextmanager
def _naming_the_cause(step_folder: "StepFolder") -> Iterator[None]:
    folder = step_folder.path.parent
    try:
        yield
    except OSError as error:
        if step_folder.is_temporary:
            problem = f"cannot use the temporary folder {folder}: {error.strerror or error}"
            raise WorkFolderError(f"{problem}: name another with morpho_xp.options(work_dir=...)") from None
        if isinstance(error, FileNotFoundError):
            cause = "is gone, or a worker cannot see it: use one that all workers share, and compute within its block"
            raise WorkFolderError(f"the work folder {folder} {cause}") from None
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


def _remove_if_own(path: Path, process: int) -> None:
    """A forked child leaves its parent's folder alone."""
    if os.getpid() == process:
        remove_folder(path)


@dataclass(frozen=True)
class Packed:
    """The content of a work file, as a task's value."""

    content: bytes

    def __sizeof__(self) -> int:
        """By this, Dask decides what to spill."""
        return len(self.content)

    def load(self) -> Any:
        return frames.read_value(io.BytesIO(self.content))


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

    def is_saved(self) -> bool:
        """Whether other tasks can rely on it."""
        return not self.step_folder.is_only_a_cache and self.exists()

    def kept(self, value: Any) -> "WorkFile | Packed":
        """Save a value, and return what `fetched` turns into it."""
        if not self.step_folder.is_only_a_cache:
            self.save(value)
            return self
        frames.write_value(content := io.BytesIO(), value)
        return Packed(content.getvalue())

    def offer(self, value: Any) -> None:
        """Save a value that could be made again."""
        with contextlib.suppress(*[WorkFolderError] * self.step_folder.is_only_a_cache):
            self.save(value)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """It spares work, and no result depends on it."""
        lock = self.path.with_name(f"{self.name}-lock{PARTIAL}")
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                stack.enter_context(locked(lock))
            stack.callback(self.step_folder.remove_name, lock.name)
            yield

    @contextlib.contextmanager
    def writing(self) -> Iterator[IO[bytes]]:
        if (own := code_version()) != self.step_folder.code:
            raise WorkFolderError(f"a worker has the version {own} of morpho-xp, and the job {self.step_folder.code}")
        draft = self.step_folder.path / f"{uuid.uuid4().hex}{PARTIAL}"
        with _naming_the_cause(self.step_folder):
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
        try:
            with _naming_the_cause(self.step_folder), open(self.path, "rb") as file:
                yield file
        except frames.DamagedFrames as error:
            self.step_folder.remove_name(self.name)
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
    return value.load() if isinstance(value, WorkFile | Packed) else value


@dataclass(frozen=True)
class StepFolder:
    """The files of one step. Tasks never make a folder, so none returns after it was removed."""

    path: Path
    is_durable: bool
    code: str  # the version that may write here
    is_temporary: bool
    owner: Any = field(compare=False, repr=False)  # a temporary work folder, which lasts as long as its object

    def __reduce__(self) -> tuple[Any, ...]:
        return StepFolder, (self.path, self.is_durable, self.code, self.is_temporary, None)

    @property
    def is_only_a_cache(self) -> bool:
        return self.is_temporary and self.owner is None

    def is_reachable(self) -> bool:
        """A cache must also be this user's own, since anyone could make a folder of its name on another machine."""
        if not self.is_only_a_cache:
            return True
        with contextlib.suppress(OSError):
            check_private(self.path.parent)
            return self.path.is_dir()
        return False

    def file(self, index: tuple[int, ...]) -> WorkFile:
        return WorkFile(self, ".".join(map(str, index)) or "0")

    def names(self) -> list[str]:
        """Those of its whole files. It has none once it is gone."""
        with contextlib.suppress(OSError):
            return [name for name in os.listdir(self.path) if not name.endswith(PARTIAL)]
        return []

    def add_name(self, name: str) -> None:
        with _naming_the_cause(self):
            (self.path / name).touch()

    def remove_name(self, name: str) -> None:
        with contextlib.suppress(OSError):
            (self.path / name).unlink()

    def empty(self) -> None:
        for name in self.names():
            self.remove_name(name)


@dataclass(eq=False)
class WorkFolder:
    """A folder for scratch files, made on first use. Only the process that builds the graphs has this object."""

    path: Path
    is_temporary: bool = False  # if so, each step has a folder of its own, even that of an equal call
    is_durable: bool = False  # its files must survive a machine's crash
    numbers_calls: bool = False  # else equal calls share their files
    calls: Iterator[int] = field(default_factory=itertools.count)
    arrays: Iterator[int] = field(default_factory=itertools.count)  # numbers for those that read a stage
    stages: weakref.WeakValueDictionary[Any, Any] = field(default_factory=weakref.WeakValueDictionary)  # of inputs
    expected: dict[StepFolder, int] = field(default_factory=dict)  # the files of the step folders that show progress
    used: set[Path] = field(default_factory=set)  # its step folders
    check_inputs: Callable[[Iterable[str]], None] | None = None  # of the names of an array's layers

    @classmethod
    def within(cls, parent: str | os.PathLike[str], **options: Any) -> "WorkFolder":
        return cls(Path(parent).absolute() / f"morpho-xp-{uuid.uuid4().hex}", **options)

    def with_lifetime_of_object(self) -> "WorkFolder":
        weakref.finalize(self, _remove_if_own, self.path, os.getpid())  # also at exit
        return self

    def step_folder(self, name: str, expected: int = 0) -> StepFolder:
        path = _without_length_limit(self.path) / (f"{name}-{next(self.calls)}" if self.is_temporary else name)
        step_folder = StepFolder(
            path, self.is_durable, code_version(), self.is_temporary, self if self.is_temporary else None
        )
        with _naming_the_cause(step_folder):
            path.parent.mkdir(0o700, parents=True, exist_ok=True)  # its pickles are run as code
            path.mkdir(exist_ok=True)
        if self.is_temporary:
            weakref.finalize(step_folder, _remove_if_own, path, os.getpid()).atexit = False
        else:
            self.used.add(path)
            self.expected |= {step_folder: expected} if expected else {}
        return step_folder

    def remove(self) -> None:
        remove_folder(self.path)
