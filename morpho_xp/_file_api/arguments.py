"""What `read` and `write` share in checking their arguments and wording their errors."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._formats.errors import FileError


def path_text(name: str, path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {type(path).__name__}")
    return os.fsdecode(path)


def in_python_words(message: str) -> str:
    """The readers and writers name the command line's options. Here those are arguments."""
    message = message.replace("add --overwrite", "pass overwrite=True").replace("--overwrite", "overwrite=True")
    message = re.sub(
        r"--(dataset|raw) (NAME|SHAPE:DTYPE|'[^']*')", lambda x: f"{x[1]}='{x[2].strip(chr(39))}'", message
    )
    return re.sub(r"(?<= )--(dataset|raw|axes)\b|^--(raw|axes)\b", r"\1\2=", message)


@contextmanager
def errors_in_python_words() -> Iterator[None]:
    try:
        yield
    except FileError as error:
        error.problem = in_python_words(error.problem)
        error.args = (str(error),)
        raise
    except ValueError as error:
        error.args = tuple(in_python_words(each) if isinstance(each, str) else each for each in error.args)
        raise
