"""Errors of usage, which end a command with status 2."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .._formats.errors import FileError


class UsageError(Exception):
    pass


@contextmanager
def as_usage() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except (TypeError, ValueError) as error:
        raise UsageError(error) from None


def numbers(option: str, text: str, kind: Callable[[str], Any] = float) -> list[Any]:
    try:
        return [kind(each) for each in text.split(",")]
    except ValueError:
        raise UsageError(f"{option} needs numbers with commas between them, got {text!r}") from None
