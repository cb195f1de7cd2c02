"""The program, and what all its commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

from .. import __version__
from .settings import with_settings

app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

REFUSED = "This command does not take it."

In = Annotated[str, Argument(metavar="IN", help="The image: a file, a Zarr store or a folder of slices.")]
Out = Annotated[Path, Argument(metavar="OUT", help="The result. Its extension chooses the format.")]
Labels = Annotated[str, Argument(metavar="LABELS", help="A label image; 0 is background.")]
Above = Annotated[float | None, Option(metavar="T", help="The objects are the pixels above this value.")]
Below = Annotated[float | None, Option(metavar="T", help="They are those below this, or with --above between both.")]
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
    return lambda function: app.command(name, help=help)(with_settings(name, function, remarks, defaults or {}))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise Exit


@app.callback()
def overview(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Filter and segment images with connected operators, which remove structures and move no contour.

    To remove bright specks of under 50 pixels: morpho-xp opening in.tif out.tif --threshold 50
    """
