"""Keeping the permissions of a file or a store that a result replaces."""

import contextlib
import os
import stat
import sys
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"


def keep_access(old: Path, new: Path) -> None:
    """Within a folder, all folders get the access of the old one, and all files that of one of its files."""
    if os.name == "nt" or old.is_dir() != new.is_dir():  # on Windows, both inherit it from their folder
        return
    if new.is_dir() and (file := next(filter(Path.is_file, old.rglob("*")), None)):
        for each in new.rglob("*"):
            _copy_access(old if each.is_dir() else file, each)
    _copy_access(old, new)


def _copy_access(old: Path, new: Path) -> None:
    status, own = old.stat(), new.stat()
    mode = stat.S_IMODE(status.st_mode)
    if (status.st_uid, status.st_gid) != (own.st_uid, own.st_gid):
        try:
            os.chown(new, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG  # those rights were another group's
    with contextlib.suppress(OSError):  # most files have no list
        if sys.platform == "linux":
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    if mode != stat.S_IMODE(new.stat().st_mode):  # some file systems have one mode for all, and refuse to set it
        new.chmod(mode)
