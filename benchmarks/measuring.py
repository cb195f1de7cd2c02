"""Clocks, memory gauges and tables."""

import contextlib
import csv
import ctypes
import gc
import re
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
RESULTS = Path(__file__).with_name("results")


def seconds(run):
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def cpu_seconds(run):
    """The time of all threads together."""
    start = time.process_time()
    run()
    return time.process_time() - start


def best_times(runs, budget=0.8, rounds=9, clock=seconds):
    """The least time of each. They take turns, so that a slow spell of the machine hits all alike."""
    times = [[] for _ in runs]
    for turn in range(rounds):
        for run, taken in zip(runs, times):
            if turn < 2 or sum(taken) < budget:
                taken.append(clock(run))
    return [min(taken) for taken in times]


def status_bytes(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def with_peak(run):
    """The result, and how far the resident memory rose while it was computed (NaN except on Linux)."""
    gc.collect()
    before = None
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
        before = status_bytes("VmRSS")
    result = run()
    return result, np.nan if before is None else status_bytes("VmHWM") - before


def in_two_chunks_an_axis(array):
    import dask.array as da

    return da.from_array(array, [-(-side // 2) for side in array.shape], name=False)


def cpu_time_ratio(run, reference):
    taken, base = best_times([run, reference], rounds=5, clock=cpu_seconds)
    return taken / base


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def cell(value):
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 99.5 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"
    return str(value)


class Table(NamedTuple):
    header: list
    rows: list

    def __str__(self):
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)


def publish(name, table, write):
    """Print a table. If `write`, put it between its two markers in the docs, or if there are none in a file."""
    print(f"\n{table}\n", flush=True)
    if not write:
        return
    start, end = f"<!-- {name} -->\n", f"<!-- end of {name} -->"
    for page in PAGE.parent.glob("*.md"):
        before, is_on_page, rest = page.read_text().partition(start)
        if is_on_page:
            page.write_text(f"{before}{start}{table}\n{rest[rest.index(end) :]}")
            return
    with open(RESULTS / f"{name}.csv", "w", newline="") as file:
        rows = ([float(f"{each:.3g}") if isinstance(each, float) else each for each in row] for row in table.rows)
        csv.writer(file, lineterminator="\n").writerows([table.header, *rows])
