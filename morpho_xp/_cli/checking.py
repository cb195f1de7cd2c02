"""The command `check`: each family of operators on a device, against the CPU, on input that it makes itself."""

import importlib
import json
import platform
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np

import morpho_xp as mx

from .._common.types import Array
from .._runtime.devices import to_host
from .._runtime.notices import logged_to
from .._runtime.options import thread_count
from .._runtime.resources import size_text
from .app import plain_command
from .families import FAMILIES, Scan, made_up_scan
from .machine import version_of
from .parameters import Option
from .planning import gpu_if_wanted
from .progress import Reporter
from .settings import Device

Family = Callable[[Scan], list[Array]]
PACKAGES = ("numpy", "numba", "llvmlite")


class Outcome(NamedTuple):
    family: str
    equal: bool
    seconds: float | None = None
    reference_seconds: float | None = None
    ratio: float | None = None
    peak_bytes: int | None = None
    error: str | None = None


class OnThreads:
    """Many threads, to be compared with one."""

    reference_threads = 1

    def __init__(self) -> None:
        self.threads = max(2, thread_count())
        self.about = {"device": "cpu", "tested": f"{self.threads} threads", "reference": "1 thread"}

    def send(self, scan: Scan) -> Scan:
        return scan

    def run(self, family: Family, scan: Scan) -> list[Array]:
        with mx.options(threads=self.threads):
            return family(scan)

    def peak_of(self, family: Family, scan: Scan) -> int:
        family(made_up_scan(8))  # the compiler's own memory does not count
        tracemalloc.start()
        try:
            self.run(family, scan)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()


class OnGpu:
    """The current GPU, to be compared with all the CPU's threads."""

    def __init__(self, name: str, free: float) -> None:
        self.cupy = cupy = importlib.import_module("cupy")
        self.reference_threads = thread_count()
        self.about = {"device": "cuda", "tested": f"{name}, {size_text(free)} free"}
        self.about["reference"] = f"{self.reference_threads} threads"
        self.about["cuda"] = (
            f"cupy {cupy.__version__}, runtime {cupy.cuda.runtime.runtimeGetVersion()}, "
            f"driver {cupy.cuda.runtime.driverGetVersion()}, compute capability {cupy.cuda.Device().compute_capability}"
        )

    def send(self, scan: Scan) -> Scan:
        return Scan(*map(self.cupy.asarray, scan))

    def run(self, family: Family, scan: Scan) -> list[Array]:
        results = family(scan)
        self.cupy.cuda.Device().synchronize()
        return results

    def peak_of(self, family: Family, scan: Scan) -> int:
        """The pool gives nothing back, so what it has gained in the end is its peak."""
        pool = self.cupy.get_default_memory_pool()
        pool.free_all_blocks()
        before = pool.total_bytes()
        with self.cupy.cuda.using_allocator(pool.malloc):
            self.run(family, scan)
        return pool.total_bytes() - before


def _timed(run: Callable[..., list[Array]], *arguments: Any) -> tuple[list[np.ndarray], float]:
    start = time.perf_counter()
    results = run(*arguments)
    seconds = time.perf_counter() - start
    return list(map(to_host, results)), seconds


def _is_same(found: np.ndarray, expected: np.ndarray) -> bool:
    return found.dtype == expected.dtype and np.array_equal(found, expected)


def _outcomes(device: OnThreads | OnGpu, size: int) -> Iterator[Outcome]:
    """The first run on each side compiles, and is not timed."""
    scan, small = made_up_scan(size), made_up_scan(min(size, 32))
    for name, family in FAMILIES.items():
        try:
            sent = device.send(scan)
            peak = device.peak_of(family, sent)
            found, seconds = _timed(device.run, family, sent)
            with mx.options(threads=device.reference_threads):
                family(small)
                expected, reference = _timed(family, scan)
        except Exception as error:  # the other families may tell more about the cause
            yield Outcome(name, False, error=f"{type(error).__name__}: {' '.join(str(error).split())}")
        else:
            yield Outcome(name, all(map(_is_same, found, expected)), seconds, reference, reference / seconds, peak)


def _line(outcome: Outcome) -> str:
    if outcome.error or outcome.peak_bytes is None:
        return f"{outcome.family:24}{'NO':7}{outcome.error}"
    times = f"{outcome.seconds:9.4f}{outcome.reference_seconds:11.4f}{outcome.ratio:8.2f}"
    return f"{outcome.family:24}{'yes' if outcome.equal else 'NO':5}{times}{size_text(outcome.peak_bytes):>13}"


def _device(wanted: Device) -> OnThreads | OnGpu:
    name, free = gpu_if_wanted(wanted)
    if free:
        return OnGpu(name, free)
    threads = OnThreads()
    if wanted == Device.auto:
        threads.about["cuda"] = f"not checked: {name}"
    return threads


@plain_command
def check(
    device: Annotated[
        Device, Option(help="cuda is compared with the CPU, and cpu with one thread. auto takes a working GPU.")
    ] = Device.auto,
    size: Annotated[int, Option(min=8, max=1024, metavar="N", help="The side of the volume.")] = 256,
    as_json: Annotated[bool, Option("--json", help="Print one record, as for a bug report.")] = False,
) -> None:
    """Check that each family of operators gives the right answer on this machine, and time it."""
    tested = _device(device)
    about = {"version": mx.__version__, "python": platform.python_version(), "system": platform.platform()}
    about |= {"packages": ", ".join(f"{each} {version_of(each)}" for each in PACKAGES), **tested.about}
    outcomes = []
    if not as_json:
        print(*(f"{key:11}{value}" for key, value in (about | {"volume": f"{size}³"}).items()), sep="\n")
        print(f"\n{'family':24}{'equal':5}{'seconds':>9}{'reference':>11}{'ratio':>8}{'peak memory':>13}")
    with logged_to(Reporter(quiet=as_json).say):
        for outcome in _outcomes(tested, size):
            outcomes.append(outcome)
            if not as_json:
                print(_line(outcome), flush=True)
    wrong = [each.family for each in outcomes if not each.equal]
    if as_json:
        print(json.dumps(about | {"size": size, "equal": not wrong, "families": [each._asdict() for each in outcomes]}))
    if wrong:
        raise RuntimeError(f"{tested.about['tested']} did not give the reference's result for: {', '.join(wrong)}")
