"""Naming an option in a message as the user would spell it: an argument in Python, a flag on the command line."""

from contextvars import ContextVar

on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)


def option(name: str, value: str | bool | None = None) -> str:
    """``dataset='NAME'`` or ``--dataset NAME``; ``overwrite=True`` or ``--overwrite``; ``axes=`` or ``--axes``."""
    if not on_command_line.get():
        return f"{name}={'' if value is None else repr(value)}"
    flag = "--" + name.replace("_", "-")
    return f"{flag} {repr(value) if '*' in value else value}" if isinstance(value, str) else flag


def advice(in_python: str, in_a_command: str) -> str:
    return in_a_command if on_command_line.get() else in_python
