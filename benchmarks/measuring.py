"""Clocks, memory gauges and tables."""

import contextlib
import ctypes
import gc
import re
import time
from pathlib import Path

import numpy as np

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


def seconds(run):
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def best_times(runs, budget=0.8, rounds=9):
    """The least time of each. They take turns, so that a slow spell of the machine hits all alike."""
    times = [[] for _ in runs]
    for turn in range(rounds):
        for run, taken in zip(runs, times):
            if turn < 2 or sum(taken) < budget:
                taken.append(seconds(run))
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


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def cell(value):
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 99.5 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"
    return str(value)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)


def publish(name, text, write):
    """Print a table, and if `write` put it between its two markers on the page."""
    print(f"\n{text}\n", flush=True)
    if write:
        start, end = f"<!-- {name} -->\n", f"<!-- end of {name} -->"
        before, found, rest = PAGE.read_text().partition(start)
        assert found, f"{PAGE} has no marker {start}"
        PAGE.write_text(f"{before}{start}{text}\n{rest[rest.index(end) :]}")
