"""The program, and what all its commands share."""

import difflib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import click

from .. import __version__
from .parameters import Argument, Command, Option
from .settings import with_settings

_builders: dict[str, Callable[[], Command]] = {}  # a run builds only its own command

REFUSED = "This command does not take it."

In = Annotated[
    str,
    Argument(metavar="IN", help="The image: a file, a Zarr store or a folder of slices. Or many, as in 'plate/*.tif'."),
]
Out = Annotated[
    Path, Argument(metavar="OUT", help="The result. Its extension chooses the format. {name} stands for IN's.")
]
Labels = Annotated[str, Argument(metavar="LABELS", help="A label image; 0 is background.")]
HoldsLabels = Annotated[bool, Option("--per-label", help="IN holds labels, which all count as objects.")]


def command(
    name: str,
    help: str | None = None,
    unused: Sequence[str] = (),
    notes: dict[str, str] | None = None,
    defaults: dict[str, Any] | None = None,
) -> Callable[[Callable[..., None]], Any]:
    """Add a command with the shared settings. `notes` are added to their help, which also says which are `unused`."""
    remarks = dict.fromkeys(unused, "It changes nothing for this command.") | (notes or {})

    def add(function: Callable[..., None]) -> None:
        _builders[name] = lambda: Command(name, with_settings(name, function, remarks, defaults or {}), help)

    return add


def plain_command(function: Callable[..., None]) -> None:
    """Add a command without the shared settings, under its function's name."""
    _builders[function.__name__] = lambda: Command(function.__name__, function, None)


class _Program(click.Group):
    def list_commands(self, _: click.Context) -> list[str]:
        return list(_builders)

    def get_command(self, context: click.Context, name: str) -> Command:
        if name not in _builders:
            guess = "".join(f" Did you mean {each!r}?" for each in difflib.get_close_matches(name, _builders, 1))
            context.fail(f"No such command {name!r}.{guess}")
        return _builders[name]()


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="%(version)s", help="Print the version.")
def app() -> None:
    """Filter and segment images with connected operators, which remove structures and move no contour.

    To remove bright specks of under 50 pixels: morpho-xp opening in.tif out.tif --threshold 50
    """
