"""The devices' memory. No address is used twice and a gap follows each array, so a stray access is caught."""

import ctypes
import mmap
import threading

import numpy as np

PAGE = 4096
SIZE = 1 << 40  # of addresses, of which only those in use take memory
GARBAGE = 0xA5
_UNRESERVED = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000  # MAP_NORESERVE


class Memory:
    def __init__(self):
        self._space = mmap.mmap(-1, SIZE, _UNRESERVED)
        self._space.madvise(mmap.MADV_NOHUGEPAGE)
        self.start = np.frombuffer(self._space, np.uint8).ctypes.data
        table = mmap.mmap(-1, SIZE // PAGE * 4, _UNRESERVED)
        self.pages = np.frombuffer(table, [("bytes", "u2"), ("device", "u2")])
        self.capacity = 16 << 30
        self.used = 0
        self.peak = 0
        self._sizes = {}
        self._next_page = 1
        self._lock = threading.RLock()

    def allocate(self, size, device):
        whole, rest = divmod(size, PAGE)
        with self._lock:
            first = self._next_page
            self._next_page += whole + 2
            self.used += size
            self.peak = max(self.peak, self.used)
        self.pages[first : first + whole] = (PAGE, device)
        self.pages[first + whole] = (rest, device)
        address = self.start + first * PAGE
        self._sizes[address] = size
        ctypes.memset(address, GARBAGE, size)
        return address

    def free(self, address):
        with self._lock:
            size = self._sizes.pop(address)
            self.used -= size
        first = (address - self.start) // PAGE
        self.pages[first : first + size // PAGE + 1] = (0, 0)
        self._space.madvise(mmap.MADV_DONTNEED, first * PAGE, size)

    def holds(self, address):
        return 0 <= address - self.start < SIZE

    def device_of(self, address):
        return int(self.pages[(address - self.start) // PAGE]["device"])


def array_at(address, count, dtype):
    return np.frombuffer((ctypes.c_char * (count * np.dtype(dtype).itemsize)).from_address(address), dtype)
