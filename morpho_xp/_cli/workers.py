"""The checks of a cluster's workers before a job runs on them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._formats.errors import FileError
from .._runtime.identity import code_version

# It is sent as text, since a process without this package could not even unpickle one of its functions.
_VERSION = "__import__('morpho_xp._runtime.identity', fromlist=['code_version']).code_version()"

Ask = Callable[..., dict[str, Any]]  # runs a function in some processes, and gives each one's result or error


def check_code(address: str, ask: Ask) -> None:
    for who, found in ask(eval, _VERSION).items():
        if found != code_version():
            has = f"cannot import that ({found})" if isinstance(found, Exception) else f"has the version {found}"
            raise FileError(address, f"the job runs the version {code_version()} of morpho-xp, but {who} {has}")


def _sees(path: Path) -> bool:
    return path.exists()


def blind_to(path: Path, ask: Ask) -> str | None:
    """A worker that cannot see a file or folder, if there is one."""
    return next((worker for worker, sees in ask(_sees, path).items() if not sees), None)
