"""The content of a work file: Zstandard frames, each with its checksum, and then a table of their sizes."""

import io
import pickle
import struct
import zlib
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

LEVEL = 1  # higher ones took longer than the operators, and saved little
SMALL = 4096  # bytes; a smaller array stays within the pickle's own frame

_TAIL = struct.Struct("<II")  # the number of frames, and the checksum of the table


class DamagedFrames(ValueError):
    pass


def write_frames(file: IO[bytes], contents: Iterable[Any]) -> None:
    import zstandard

    compressor = zstandard.ZstdCompressor(LEVEL, write_checksum=True)
    sizes = [(file.write(compressor.compress(content)), memoryview(content).nbytes) for content in contents]
    table = np.array(sizes, "<u8").tobytes()
    file.write(table + _TAIL.pack(len(sizes), zlib.crc32(table)))


def read_frames(file: IO[bytes], numbers: Iterable[int] | None = None) -> list[np.ndarray]:
    """The bytes of some frames, or of all."""
    import zstandard

    stored, sizes = _table(file).T.tolist()
    decompressor = zstandard.ZstdDecompressor()
    contents = []
    wanted = range(len(sizes)) if numbers is None else numbers
    for number in wanted:
        file.seek(sum(stored[:number]))
        content = np.empty(sizes[number], np.uint8)
        reader = decompressor.stream_reader(file.read(stored[number]))
        try:
            if reader.readinto(content.data) != content.size or reader.read(1):  # the checksum is tested at the end
                raise DamagedFrames("a frame has the wrong size")
        except zstandard.ZstdError as error:
            raise DamagedFrames(str(error)) from None
        contents.append(content)
    return contents


def _table(file: IO[bytes]) -> np.ndarray:
    """For each frame, its size in the file and that of its content."""
    size = file.seek(0, io.SEEK_END) - _TAIL.size
    file.seek(max(size, 0))
    count, checksum = _TAIL.unpack(file.read().ljust(_TAIL.size))
    if 0 < 16 * count <= size:
        file.seek(size - 16 * count)
        if zlib.crc32(table := file.read(16 * count)) == checksum:
            sizes = np.frombuffer(table, "<u8").reshape(count, 2)
            if int(sizes[:, 0].sum()) == size - len(table):
                return sizes
    raise DamagedFrames("it is cut short, or its table is wrong")


def _unpacked(packed: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.unpackbits(packed, count=np.prod(shape)).view(bool).reshape(shape)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Flags take a bit each, and integers as few bytes as they need. That leaves less to compress."""
        if type(value) is not np.ndarray or value.size < SMALL:
            return NotImplemented
        if value.dtype == bool:
            return _unpacked, (np.packbits(value), value.shape)
        if value.dtype.kind in "iu" and value.itemsize > 2:
            narrow = np.promote_types(np.min_scalar_type(value.min()), np.min_scalar_type(value.max()))
            if narrow.itemsize < value.itemsize:
                return np.asarray, (value.astype(narrow), value.dtype)
        return NotImplemented


def write_value(file: IO[bytes], value: Any) -> None:
    """A pickle, and a frame for each large array in it, which is thus not copied."""
    arrays: list[memoryview] = []

    def stays_within(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < SMALL:
            return True
        arrays.append(buffer.raw())
        return False

    head = io.BytesIO()
    _Pickler(head, protocol=5, buffer_callback=stays_within).dump(value)
    write_frames(file, [head.getvalue(), *arrays])


def read_value(file: IO[bytes]) -> Any:
    """Nothing is unpickled before all checksums have passed."""
    head, *arrays = read_frames(file)
    return pickle.loads(head.data, buffers=arrays)
