"""The options that all operators share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args

from .parameters import Argument, Option


class Device(StrEnum):
    auto = "auto"
    cpu = "cpu"
    cuda = "cuda"


@dataclasses.dataclass
class Settings:
    connectivity: Annotated[
        int | None, Option(metavar="N", help="1 joins faces, 2 edges too, 3 corners too. Or 4, 8, 6, 18, 26.")
    ] = 1
    mask: Annotated[str | None, Option(metavar="FILE", help="Work only where this image is not 0.")] = None
    spacing: Annotated[
        str | None,
        Option(
            metavar="Z,Y,X|file",
            help="Pixel size, as the unit of thresholds too. By default those are in pixels, and results in IN's unit.",
        ),
    ] = None
    axes: Annotated[
        str | None, Option(metavar="LETTERS", help="What each axis is, as in TZYX. Each T and C is processed apart.")
    ] = None
    dataset: Annotated[
        str | None, Option(metavar="NAME", help="Which image, if IN holds several. For any file: FILE::NAME.")
    ] = None
    channel: Annotated[
        str | None, Option(metavar="C", help="Use one channel of each input, by its number from 0 or by its name.")
    ] = None
    levels: Annotated[
        int | None, Option(min=1, max=32, metavar="N", help="Write OUT as an OME-Zarr pyramid of N levels.")
    ] = None
    nodata: Annotated[
        str | None, Option(metavar="V|none", help="The value of IN that is no data. Default: what its header says.")
    ] = None
    raw: Annotated[
        str | None, Option(metavar="SHAPE:DTYPE", help="IN has no header, and is this, as in 100,512,512:uint16.")
    ] = None
    device: Annotated[Device, Option(help="auto takes a working GPU if the job fits and is long enough.")] = Device.auto
    threads: Annotated[int | None, Option(min=1, metavar="N", help="Default: the CPUs that the job was given.")] = None
    chunks: Annotated[str | None, Option(metavar="N|Z,Y,X", help="Stream the image in chunks of this size.")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS|FILE", help="Run the chunks on this Dask cluster.")] = None
    work_dir: Annotated[
        str | None,
        Option(metavar="FOLDER", envvar="MORPHO_XP_WORK_DIR", help="Keep finished chunks here until the job is done."),
    ] = None
    resume: Annotated[
        bool, Option("--resume", help="Go on from what --work-dir holds; of many files, skip those done.")
    ] = False
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing output.")] = False
    preview: Annotated[
        Path | None, Option(metavar="PNG", help="Also draw the input, the result and their difference.")
    ] = None
    json: Annotated[bool, Option("--json", help="Print one record of the run.")] = False
    quiet: Annotated[bool, Option("--quiet", help="Print errors only.")] = False


def _with_note(parameter: inspect.Parameter, note: str | None) -> inspect.Parameter:
    if note is None:
        return parameter
    kind, option = get_args(parameter.annotation)
    return parameter.replace(annotation=Annotated[kind, option._replace(help=f"{option.help} {note}")])


class Invocation(NamedTuple):
    """A command as it was typed. Its own `parameters` go into the record, and decide whether it may resume."""

    name: str
    parameters: dict[str, Any]
    settings: Settings
    is_one_of_many: bool = False


def with_settings(
    name: str, command: Callable[..., None], notes: dict[str, str], defaults: dict[str, Any]
) -> Callable[..., None]:
    """Show the parser one option for each setting, and for each field of a parameter that is a dataclass."""
    given = list(inspect.signature(command).parameters.values())[1:]
    groups = {each.name: each.annotation for each in given if dataclasses.is_dataclass(each.annotation)}
    fields = {key: inspect.signature(kind).parameters for key, kind in groups.items()}  # type: ignore[arg-type]
    own = [x.replace(kind=x.KEYWORD_ONLY) for each in given for x in fields.get(each.name, {"": each}).values()]
    shared = [
        _with_note(each.replace(kind=each.KEYWORD_ONLY, default=defaults.get(key, each.default)), notes.get(key))
        for key, each in inspect.signature(Settings).parameters.items()
    ]
    files = [each.name for each in own if isinstance(get_args(each.annotation)[1], Argument)]

    @functools.wraps(command)
    def parsed(**values: Any) -> None:
        settings = Settings(**{each.name: values.pop(each.name) for each in shared})
        call = Invocation(name, {key: each for key, each in values.items() if key not in files}, settings)
        grouped = {key: kind(**{x: values.pop(x) for x in fields[key]}) for key, kind in groups.items()}  # type: ignore[operator]
        command(call, **values, **grouped)

    setattr(parsed, "__signature__", inspect.Signature(own + shared))  # noqa: B010
    return parsed
