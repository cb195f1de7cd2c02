"""Finding arrays and groups in a Zarr store: a folder, a zip archive or a URL."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import FileError, MissingFile, catching_warnings, is_server_fault, library
from ..model import Url

METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_MARKS = METADATA[:3]


def is_store(path: Path) -> bool:
    """Whether the folder is an array or a group."""
    return any((path / name).is_file() for name in _MARKS)


def is_labels_group(path: Path) -> bool:
    """Whether the folder, which need not exist yet, is where an OME-Zarr image keeps its label images."""
    path = path.absolute()
    return path.name == "labels" and is_store(path.parent)


def of_only_image(path: Path) -> Path:
    """STORE/labels/NAME as STORE/0/labels/NAME, if bioformats2raw has put the store's one image there."""
    store = path.parent.parent
    if not is_labels_group(path.parent) or path.exists() or not is_store(store / "0") or is_store(store / "1"):
        return path
    headers = filter(Path.is_file, (store / "zarr.json", store / ".zattrs"))
    is_converted = any(b'"bioformats2raw.layout"' in each.read_bytes() for each in headers)
    return store / "0" / "labels" / path.name if is_converted else path


def root_in_archive(names: list[str]) -> str | None:
    """The folder of the outermost array or group among the files of a zip archive, if there is one."""
    found = (name.rpartition("/") for name in names if not name.startswith("__MACOSX"))
    return min((folder for folder, _, name in found if name in _MARKS), key=len, default=None)


@contextlib.contextmanager
def _unless_absent(kind: type[Exception] | tuple[()]) -> Iterator[None]:
    """Suppress this kind of error, except from a failing server: what it did not send may be a pixel size."""
    try:
        yield
    except kind as error:
        if is_server_fault(error):
            raise


class Node(NamedTuple):
    """An array or a group, with the way to those around it."""

    location: Path | Url  # a folder, a URL or an archive
    inner: str  # the path within an archive
    item: Any  # Zarr's object

    @classmethod
    def at(cls, location: Path | Url, inner: str = "") -> "Node":
        zarr = library("zarr", location)
        if isinstance(location, Url):
            from .remote import RemoteStore

            store: Any = RemoteStore.at(location)
        elif location.is_file():
            store = zarr.storage.ZipStore(location.absolute(), mode="r")
        else:
            store = location = location.absolute()
        # A consolidated copy of the metadata may be stale, but a web server has no other list of a group's members.
        consolidated = None if isinstance(location, Url) else False
        try:
            return cls(location, inner, zarr.open_array(store, path=inner, mode="r"))
        except (FileNotFoundError, zarr.errors.NodeTypeValidationError, zarr.errors.ContainsGroupError):
            return cls(location, inner, zarr.open_group(store, path=inner, mode="r", use_consolidated=consolidated))

    @classmethod
    def named(cls, location: Path | Url) -> "Node":
        """The node that a user's path or URL stands for."""
        if isinstance(location, Url):
            try:
                return cls.at(Url(location.rstrip("/")))
            except FileNotFoundError as error:
                if is_server_fault(error):
                    raise
                problem = "no Zarr array or group answers there, or access is forbidden; only Zarr is read from a URL"
                raise MissingFile(location, problem) from None
        if location.is_dir():
            return cls.at(location)
        with zipfile.ZipFile(location) as archive:
            if (root := root_in_archive(archive.namelist())) is None:
                raise FileError(location, "it is a zip archive that holds no Zarr store")
        return cls.at(location, root)

    @property
    def is_group(self) -> bool:
        return not hasattr(self.item, "shape")

    @property
    def attributes(self) -> dict[str, Any]:
        return dict(self.item.attrs)

    @property
    def _is_in_archive(self) -> bool:
        return isinstance(self.location, Path) and self.location.is_file()

    @property
    def name(self) -> str:
        return self.inner.rpartition("/")[2] if self._is_in_archive else self.location.name

    def child(self, name: str) -> "Node | None":
        if not name.strip("/") or {".", ".."} & set(name.split("/")):
            return None
        name = name.strip("/")
        with _unless_absent(FileNotFoundError):
            if self._is_in_archive:
                return Node.at(self.location, f"{self.inner}/{name}".strip("/"))
            if isinstance(self.location, Url):
                first, *chained = self.location.split("::") if self.location.count("://") > 1 else [self.location]
                return Node.at(Url("::".join([f"{first}/{name}", *chained])))
            if is_store(self.location / name):
                return Node.at(self.location / name)
        return None

    def parent(self) -> "Node | None":
        """The group that holds this node, if there is one that can be opened."""
        with _unless_absent(Exception):  # a server may refuse anything above the store, in any way
            if self._is_in_archive:
                return Node.at(self.location, self.inner.rpartition("/")[0]) if self.inner else None
            if isinstance(self.location, Url):
                above = self.location.rpartition("/")[0]
                return None if above.endswith(("/", ":")) else Node.at(Url(above))
            if is_store(self.location.parent):
                return Node.at(self.location.parent)
        return None

    def members(self) -> dict[str, Any]:
        """Zarr's objects for everything below this group, by path."""
        with catching_warnings(), _unless_absent(Exception if isinstance(self.location, Url) else ()):
            warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a stray file
            return dict(sorted(self.item.members(max_depth=None), key=lambda pair: pair[0]))
        return {}  # the server refuses to list
