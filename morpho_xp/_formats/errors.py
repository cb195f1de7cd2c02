"""Turning whatever a file's library raises or logs into one line that names the file."""

import errno
import importlib
import logging
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from .._runtime.notices import mention_once, printable, without_secrets
from .._runtime.work_folder import WorkFolderError

DAMAGED = "it is damaged, or not what its name says"
_PACKAGES = {"nrrd": "pynrrd", "aiohttp_retry": "aiohttp-retry"}
# The filters of warnings and of a logger belong to the whole process.
_WARNINGS, _FILTERS = threading.RLock(), threading.Lock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_WARNINGS.acquire, after_in_parent=_WARNINGS.release, after_in_child=_WARNINGS.release)


class FileError(OSError, ValueError):
    """A failure that a user can act on. Programs may know it as a bad file or as a bad argument."""

    def __init__(self, path: Path | str, problem: str) -> None:
        super().__init__(without_secrets(problem))
        self.path, self.problem = path, problem

    def __str__(self) -> str:
        return printable(f"{self.path}: {self.problem}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.problem)


class MissingFile(FileError, FileNotFoundError):
    pass


class ExistingFile(FileError, FileExistsError):
    pass


def http_status(error: BaseException | None) -> int:
    """The status of the server's answer that led to an error, or 0. fsspec turns some into FileNotFoundError."""
    if error is None:
        return 0
    is_answer = type(error).__module__.startswith("aiohttp") and hasattr(error, "status")
    return error.status if is_answer else http_status(error.__cause__)  # type: ignore[attr-defined]


def is_server_fault(error: BaseException) -> bool:
    """Whether a server has failed, and so has not said if a file exists."""
    status = http_status(error)
    is_unanswered = isinstance(error, TimeoutError | ConnectionError) or type(error).__module__.startswith("aiohttp")
    return status in (408, 429) or status >= 500 if status else is_unanswered


def _cause(error: Exception, doing: str) -> str:
    """A reader's own words help only where they name what it lacks."""
    if status := http_status(error):
        return f"its server answers with status {status}" + ", also when asked again" * is_server_fault(error)
    words = printable(" ".join(str(error).split()))[:300]
    if isinstance(error, OSError) and error.strerror:
        return os.strerror(error.errno or 0) if error.errno in errno.errorcode else error.strerror
    is_of_network = type(error).__module__.startswith(("aiohttp", "botocore", "gcsfs", "s3fs"))
    if (
        doing != "read"
        or is_of_network
        or isinstance(error, WorkFolderError | ImportError | TimeoutError)
        or re.search("(?i)support|requires the|not implemented|codec|plugin|protocol not known", words)
    ):
        return words or type(error).__name__
    if re.search("(?i)truncat|ended before|enough bytes|EOF|expected \\d+ bytes|size of the data", words):
        return "it is truncated"
    return DAMAGED


@contextmanager
def as_file_error(path: Path | str, doing: str) -> Iterator[None]:
    """Libraries raise anything at a damaged file. Turn it into one line that names the file."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        kind = MissingFile if isinstance(error, FileNotFoundError) and not is_server_fault(error) else FileError
        cause = error if without_secrets(str(path)) == str(path) else None  # a traceback would show them
        raise kind(path, f"cannot {doing} it: {_cause(error, doing)}") from cause


def library(name: str, path: Path | str, extra: str = "io") -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = _PACKAGES.get(name, name.partition(".")[0])
        raise FileError(path, f'this needs {package}. In a clone of morpho-xp, run: pip install ".[{extra}]"') from None


@contextmanager
def catching_warnings(**options: Any) -> Iterator[Any]:
    """`warnings.catch_warnings` for one thread at a time, since two would restore each other's filters."""
    with _WARNINGS, warnings.catch_warnings(**options) as caught:
        yield caught


@contextmanager
def complaints_of(logger_name: str) -> Iterator[list[str]]:
    """Collect the warnings that a library logs in this thread, which would otherwise not name the file."""
    complaints: list[str] = []
    thread = threading.get_ident()

    def is_passed_on(record: logging.LogRecord) -> bool:
        if record.thread != thread or record.levelno < logging.WARNING:
            return True
        complaints.append(record.getMessage())
        return False

    logger = logging.getLogger(logger_name)
    # A new list each time, because other threads may be walking the old one.
    with _FILTERS:
        logger.filters = [is_passed_on, *logger.filters]
    try:
        yield complaints
    finally:
        with _FILTERS:
            logger.filters = [each for each in logger.filters if each is not is_passed_on]


def relay(path: Path | str, name: str, complaints: list[str]) -> None:
    """Log what the library of that name has said of a file. Each chunk may repeat it, so it is logged once."""
    for complaint in complaints:
        message = f"{path}: {name} warns: {' '.join(complaint.split())}"
        mention_once(message, message)
