"""Click's parameters from a function's signature, whose annotations each hold an `Option` or an `Argument`."""

import enum
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, get_args

import click


class Argument(NamedTuple):
    metavar: str
    help: str


class Option(NamedTuple):
    flag: str = ""  # by default, the parameter's name
    metavar: str | None = None
    help: str = ""
    min: float | None = None
    max: float | None = None
    envvar: str | None = None
    parse: Callable[[str], Any] | None = None  # in place of its type


class _FloatRange(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail("nan is in no range.", param, ctx)
        return number


class Command(click.Command):
    """Its help describes the arguments too. A choice arrives as a member of its enumeration."""

    def __init__(self, name: str, function: Callable[..., None], help: str | None) -> None:
        self.signature = inspect.signature(function).parameters
        kinds = {key: _kind_of(each) for key, each in self.signature.items()}

        def called(**values: Any) -> None:
            function(
                **{key: kinds[key](x) if isinstance(kinds[key], enum.EnumType) else x for key, x in values.items()}
            )

        params = list(map(_parameter, self.signature.values()))
        super().__init__(name, callback=called, params=params, help=help or inspect.getdoc(function))

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        notes = (get_args(each.annotation)[1] for each in self.signature.values())
        if rows := [(each.metavar, each.help) for each in notes if isinstance(each, Argument)]:
            with formatter.section("Arguments"):
                formatter.write_dl(rows)
        super().format_options(context, formatter)


def _kind_of(parameter: inspect.Parameter) -> Any:
    """The first type of a union such as ``float | None``."""
    kind = get_args(parameter.annotation)[0]
    return (*get_args(kind), kind)[0]


def _parameter(parameter: inspect.Parameter) -> click.Parameter:
    kind, note, default = _kind_of(parameter), get_args(parameter.annotation)[1], parameter.default
    given: dict[str, Any] = {"required": default is parameter.empty, "metavar": note.metavar, "type": kind}
    given |= {} if given["required"] else {"default": default.value if isinstance(default, enum.Enum) else default}
    if kind is Path:
        given["type"] = click.Path(path_type=Path, readable=False)
    elif isinstance(kind, enum.EnumType):
        given["type"] = click.Choice(list(map(str, kind)))
    if isinstance(note, Argument):
        return click.Argument([parameter.name], **given)
    if note.parse:
        given["type"] = note.parse
    if note.min is not None:
        given["type"] = (click.IntRange if kind is int else _FloatRange)(note.min, note.max)
    given |= {"is_flag": True} if kind is bool else {"show_default": True}
    flag = note.flag or f"--{parameter.name.replace('_', '-')}"
    return click.Option([flag, parameter.name], help=note.help, envvar=note.envvar, **given)
