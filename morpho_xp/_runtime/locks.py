"""Locks between processes, which end with the process that holds them."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

if sys.platform == "win32":

    def _acquire(path: Path, wait: bool) -> int:
        """The lock is a file that only one can create, and that Windows deletes when its handle is closed."""
        file = path / ".morpho-xp-lock" if path.is_dir() else path
        while True:
            with contextlib.suppress(FileExistsError):
                return os.open(file, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
            if not wait:
                raise BlockingIOError
            time.sleep(0.05)

else:
    import fcntl

    def _acquire(path: Path, wait: bool) -> int:
        handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            raise
        except OSError:
            pass  # many clusters' file systems have no locks, and jobs must run there too
        return handle


@contextlib.contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Lock a folder, or a file that serves no other purpose. Without `wait`, a held lock raises BlockingIOError."""
    handle = _acquire(path, wait)
    try:
        yield
    finally:
        os.close(handle)
