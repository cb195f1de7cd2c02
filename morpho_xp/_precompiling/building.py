"""Filling the package or the user's cache with kernels, on all cores."""

import gc
import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from .._runtime.cpu import store, targets
from .._runtime.cpu.targets import Target
from .._runtime.locks import locked
from .._runtime.notices import LOG
from .._runtime.resources import usable_cpus, usable_memory
from . import rounds

RELEASE_TARGETS = [targets.X86_64_V4, targets.X86_64_V3, targets.AARCH64]
BYTES_OF_A_PROCESS = 800 * 2**20


class PackageBuilder(store.Store):
    """A store that compiles each kernel for several targets, into a folder that several processes share."""

    def __init__(self, folder: Path, wanted: list[Target]) -> None:
        super().__init__()
        self.folder = folder
        self.wanted = wanted
        self.own = next(target for target in targets.runnable() if target in wanted)

    def object_code(self, symbol: str, compile_for: store.Compile) -> bytes:
        path = self.folder / store.file_name(self.own, symbol)
        (self.folder / ".locks").mkdir(parents=True, exist_ok=True)
        with locked(self.folder / ".locks" / symbol):  # another process may be compiling the same kernel
            if code := store.read(path):
                return code
            codes = dict(zip(self.wanted, compile_for(self.wanted)))
            for target, code in codes.items():
                store.write(self.folder / store.file_name(target, symbol), code)
            return codes[self.own]


class _Failing(logging.Handler):
    """A warning means that a kernel ran without being stored."""

    def emit(self, record: logging.LogRecord) -> None:
        raise RuntimeError(record.getMessage())


def start_building(folder: Path, wanted: list[Target]) -> None:
    gc.set_threshold(10_000, 10, 1000)  # a full collection walks all that Numba has kept, and finds little
    store.active = PackageBuilder(folder, wanted)
    LOG.addHandler(_Failing(logging.WARNING))


def _targets_for(choice: str) -> list[Target]:
    """A second level takes a third longer, so the default build has only this CPU's."""
    fastest = targets.runnable()[0]
    if choice == "release":
        return RELEASE_TARGETS
    return [fastest, targets.X86_64_V3] if choice == "all" and fastest == targets.X86_64_V4 else [fastest]


def build(choice: str, folder: Path) -> None:
    """`choice` is "common" or "all" for this machine, or "release" for all calls on the release's targets."""
    work = rounds.common() if choice == "common" else rounds.everything()
    with _pool(len(work), start_building, (folder, _targets_for(choice))) as pool:
        list(pool.map(rounds.Round.run, work))
    _remove_copies(folder)


def _remove_copies(folder: Path) -> None:
    """Scalar kernels gain nothing from AVX-512, and the loader takes the lower level's file where one is missing."""
    for path in list(folder.glob(store.file_name(targets.X86_64_V4, "*"))):
        lower = path.with_name(store.file_name(targets.X86_64_V3, path.name.partition(".")[2]))
        if store.read(path) == store.read(lower):
            path.unlink()


def _pool(tasks: int, *initializer: Any) -> ProcessPoolExecutor:
    processes = max(1, int(min(usable_cpus(), tasks, usable_memory() / BYTES_OF_A_PROCESS)))
    return ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), *initializer)


def _is_stored(work: rounds.Round) -> bool:
    LOG.setLevel(logging.ERROR)  # the caller says it once
    work.run()
    return not store.active.write_error


def fill_cache(work: list[rounds.Round]) -> bool:
    """Compile what the package lacks into the user's cache, and tell whether that could store it."""
    pool = _pool(len(work))
    try:
        return all(pool.map(_is_stored, work))
    finally:
        pool.shutdown(cancel_futures=True)
