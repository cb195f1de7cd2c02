"""The lock around what happens on first use: importing a version of an algorithm, and loading or compiling a kernel.

A child that is forked in the middle of either inherits locks that no thread of its own will release. So a fork waits
for this lock.
"""

import importlib
import logging  # noqa: F401  # handlers run in reverse order, and a fork must not hold logging's lock while it waits
import os
import threading
from types import ModuleType

FIRST_USE = threading.RLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=FIRST_USE.acquire, after_in_parent=FIRST_USE.release, after_in_child=FIRST_USE.release)


def imported(name: str) -> ModuleType:
    """The module of that name, which is relative to the package if it starts with a dot."""
    with FIRST_USE:
        return importlib.import_module(name, __name__.partition(".")[0])
