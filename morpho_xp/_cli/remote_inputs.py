"""A store at a URL has no times to tell a change by. So a job keeps a checksum of each box that it reads."""

import functools
import zlib
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._formats.errors import FileError
from .._formats.model import Source
from .._runtime.identity import digest_of
from .._runtime.work_folder import PARTIAL, StepFolder, WorkFile

READERS = 8


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values).view(np.uint8).data)


def _noted(name: str, folder: StepFolder, values: np.ndarray, box: Any) -> np.ndarray:
    file, record = WorkFile(folder, digest_of(box)), (box, _checksum(values))
    if not file.exists():
        file.save(record)
    elif file.load() != record:
        raise FileError(name, "it has changed during the job")
    return values


def watched(source: Source, folder: StepFolder) -> Source:
    return source.mapped(functools.partial(_noted, source.name, folder), source.dtype)


def is_unchanged(source: Source, folder: StepFolder) -> bool:
    """Whether all that an earlier run has read is still the same."""

    def is_same(name: str) -> bool:
        box, checksum = WorkFile(folder, name).load()
        return _checksum(source.stream[box]) == checksum

    with ThreadPoolExecutor(READERS) as pool:
        return all(pool.map(is_same, [each.name for each in folder.path.iterdir() if each.suffix != PARTIAL]))
