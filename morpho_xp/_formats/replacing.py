"""What overwriting may replace: the one image that was named, and nothing else."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from .._common.wording import option
from . import registry
from .errors import FileError
from .model import Output, Source
from .opening import open_source
from .zarr.nodes import is_store


def _is_among(path: Path, others: Sequence[Path]) -> bool:
    return any(other.exists() and path.samefile(other) for other in others)


def check_replacing(path: Path, format: registry.Format, output: Output, inputs: Sequence[Source]) -> None:
    if any(path.resolve() in file.resolve().parents for source in inputs for file in source.files):
        raise FileError(path, "it holds an input and other data, which replacing it would lose")
    distinct = [source for source in inputs if source.files and source.path.resolve() != path.resolve()]
    others = [file for source in distinct for file in source.other_files]
    if path.exists():
        if _is_among(path, others):
            raise FileError(path, "it holds a part of an input, which replacing it would lose")
        if _holds_more(path, format):
            if path.is_dir() and not is_store(path):
                raise FileError(
                    path, f"it is a folder of other files, which even {option('overwrite', True)} will not remove"
                )
            raise FileError(
                path, "it holds other data than one image, which replacing it would lose: choose a new name"
            )
    if output.data_file and os.path.lexists(data := path.with_name(output.data_file)):
        own: Sequence[Path] = ()
        with contextlib.suppress(FileError):
            own = open_source(path).other_files
        if not data.exists() or not _is_among(data, own) or _is_among(data, others):
            raise FileError(
                path, f"its values would go to {data.name}, which belongs to another file: choose a new name"
            )


def _holds_more(path: Path, format: registry.Format) -> bool:
    """A file that its own library cannot open holds nothing."""
    if path.is_dir():
        format = registry.ZARR if is_store(path) else registry.SLICES
    try:
        return bool(format.holds_more and registry.call(format.holds_more, path))
    except (FileError, PermissionError, BlockingIOError):
        raise
    except Exception:
        return path.is_dir()
