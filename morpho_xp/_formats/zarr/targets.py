"""A Zarr array on disk that threads and workers fill chunk by chunk."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import library
from .nodes import METADATA


class ZarrTarget:
    """Takes whole chunks. Zarr's own store makes any missing folder, even that of a draft that has been removed."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.metadata = {name: (path / name).read_bytes() for name in METADATA if (path / name).is_file()}
        array = self._opened()
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunks

    def _opened(self) -> Any:
        return library("zarr", self.path).open_array(self.path, mode="r")

    def __getitem__(self, box: Any) -> np.ndarray:
        return self._opened()[box]

    def __setitem__(self, box: Any, values: np.ndarray) -> None:
        zarr = library("zarr", self.path)
        buffer = library("zarr.buffer.cpu", self.path).Buffer
        files = {name: buffer.from_bytes(content) for name, content in self.metadata.items()}
        array = zarr.open_array(zarr.storage.MemoryStore(files), mode="r+")
        array.with_config({"write_empty_chunks": array.metadata.fill_value is None})[box] = values
        for name in files.keys() - self.metadata.keys():
            for folder in reversed(Path(name).parents[:-1]):
                (self.path / folder).mkdir(exist_ok=True)
            (self.path / name).write_bytes(files[name].as_numpy_array().data)
