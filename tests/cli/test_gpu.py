"""The command line on a GPU."""

import contextlib
import json
import sys
import threading
import time
import types
from pathlib import Path

import numpy as np
import pytest
import tifffile

import morpho_xp as mx
from morpho_xp._cli import checking, families, planning
from morpho_xp._runtime.chunked.chunk import Place
from tests.support import host_gpu, platforms
from tests.support.cases import assert_same
from tests.support.clusters import local_cluster

from .test_cli import COMMANDS, HIERARCHIES, IMAGE, files  # noqa: F401

pytestmark = pytest.mark.gpu

OPTIONS = "--connectivity 2 --mask mask.npy"


@pytest.fixture(autouse=True)
def gpu(monkeypatch):
    platforms.Gpu(monkeypatch, is_tiny=False)
    monkeypatch.setattr(planning, "has_driver", lambda: True)


@pytest.fixture
def machine():
    return host_gpu.start() if platforms.gpu_kind() == "host" else pytest.skip("needs CuPy on the host")


@pytest.mark.parametrize(
    ("line", "chunks"), [(line, "") for line in COMMANDS | HIERARCHIES] + [(line, "--chunks 6") for line in COMMANDS]
)
def test_each_command(run, line, chunks):
    assert "device cuda" in run(f"{line} out.npy {OPTIONS} --device cuda {chunks}").err
    assert_same(np.load("out.npy"), (COMMANDS | HIERARCHIES)[line]())


def test_auto_takes_the_gpu_if_that_pays(run, monkeypatch):
    monkeypatch.setattr(planning, "GPU_START_SECONDS", 0)
    assert "device cuda" in run("spectrum in.tif out.csv --attribute area --thresholds 2,10 --threads 2").err
    assert (
        "device cpu" in run("label --per-label in.tif out.tif --threads 64").err
    )  # the copies alone would take longer
    assert "free" in run("info").out


@pytest.mark.parametrize("chunks", ["", "--chunks 6"])
def test_a_small_file_never_asks_for_a_gpu(run, monkeypatch, chunks):
    monkeypatch.setattr(planning, "has_driver", pytest.fail)
    assert "device cpu" in run(f"watershed in.tif out.tif {chunks}").err


@pytest.mark.parametrize(("capacity", "at_once"), [(16 << 30, 6), (0, 1)])
def test_chunks_use_all_threads_and_as_many_gpus_as_hold_them(run, machine, monkeypatch, capacity, at_once):
    from morpho_xp._runtime.cuda import leases

    devices, busy, most = set(), [], [0]
    worked_on = Place._worked_on

    def noted(place, function, blocks, answer):
        devices.add(blocks[0].device.id)
        busy.append(None)
        time.sleep(0.02)
        most[0] = max(most[0], len(busy))
        busy.pop()
        return worked_on(place, function, blocks, answer)

    leases._slots.cache_clear()
    monkeypatch.setattr(leases, "_free_bytes", lambda device: capacity)
    monkeypatch.setattr(Place, "_worked_on", noted)
    record = json.loads(run("label --per-label in.tif out.npy --chunks 3 --device cuda --threads 8 --json").out)
    leases._slots.cache_clear()
    assert_same(np.load("out.npy"), mx.label(IMAGE)[0])
    assert record["threads"] == 8
    assert (devices, most[0] <= at_once) == ({0, 1} if capacity else {0}, True)


def test_the_check_passes_and_uses_every_file_of_kernels(run, monkeypatch):
    from morpho_xp._runtime.cuda import launching

    used, source = set(), launching.source
    monkeypatch.setattr(launching, "source", lambda name: used.add(name) or source(name))
    record = json.loads(run("check --size 20 --json").out)
    assert (record["device"], record["equal"], len(record["families"])) == ("cuda", True, len(families.FAMILIES))
    assert all(each["peak_bytes"] > 20**3 for each in record["families"])
    assert used == {path.name for path in Path(mx.__file__).parents[1].glob("kernels/*.cu")}


@pytest.mark.parametrize(("new", "words"), [("sqrt(double(square + 1))", "NO"), ("root(square)", "CompileException")])
def test_the_check_fails_on_a_broken_kernel(run, monkeypatch, new, words):
    from morpho_xp._runtime.cuda import launching

    source = launching.source
    monkeypatch.setattr(launching, "source", lambda name: source(name).replace("sqrt(double(square))", new))
    monkeypatch.setattr(checking, "FAMILIES", {name: families.FAMILIES[name] for name in ("distances", "extrema")})
    outcome = run("check --size 20 --device cuda --json" if words != "NO" else "check --size 20", status=1)
    assert outcome.err.endswith("result for: distances\n")
    assert words in outcome.out
    assert "extrema" in outcome.out


@pytest.mark.parametrize(
    ("dtype", "connectivity"),
    [
        ("uint8", 1),
        ("float32", 3),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in [("uint8", 3), ("float32", 1)]),
    ],
)
@pytest.mark.parametrize(
    "line",
    [
        "label --per-label",
        "maxima",
        "minima --h 2",
        "clear-border --grey",
        "watershed --method forest",
        "opening --threshold 500",
        "opening --threshold 500 --attribute inertia",
        "opening --threshold 500 --chunks 20,20,32",
        "watershed --method forest --chunks 20,20,32",
        "watershed --chunks 20,20,32",
        "watershed --lines",
        "distance --above 0",
        "distance --per-label",
        "thickness --above 9",
        "split --above 100 --h 0.5",
        "thinning --attribute elongation --threshold 0.3",
        "segment --by volume --regions 5",
    ],
)
def test_the_estimate_covers_the_memory_on_noise(run, machine, monkeypatch, line, connectivity, dtype):
    np.save("noise.npy", np.random.default_rng(0).uniform(0, 256, (20, 20, 40)).astype(dtype))
    estimates = []
    estimate = planning._bytes_on_gpu
    monkeypatch.setattr(planning, "_bytes_on_gpu", lambda *args: estimates.append(estimate(*args)) or estimates[-1])
    before = machine.memory.peak = machine.memory.used
    run(f"{line} noise.npy out.npy --device cuda --connectivity {connectivity}")
    assert machine.memory.peak - before < estimates[0]


@pytest.mark.parametrize("chunks", ["", "--chunks 6"])
def test_auto_goes_on_with_the_cpu_if_the_gpu_fills_up(run, machine, monkeypatch, chunks):
    monkeypatch.setattr(planning, "GPU_MARGIN", 0)
    monkeypatch.setattr(planning, "find_gpu", lambda: ("a GPU that others use", 2**30))
    monkeypatch.setattr(machine.memory, "capacity", machine.memory.used + 1200)
    assert "out of memory" in run(f"watershed in.tif out.tif --device cuda {chunks}", status=1).err
    log = run(f"watershed in.tif out.tif {chunks}").err
    assert "starts again on the CPU" in log
    assert_same(tifffile.imread("out.tif"), mx.watershed(IMAGE))


def test_only_the_workers_need_a_gpu(run, machine, monkeypatch):
    """Threads stand for the workers here, and the main one may not touch the device."""
    allocate = machine.memory.allocate
    on_main = []

    def noted(*args):
        on_main.append(threading.current_thread() is threading.main_thread())
        return allocate(*args)

    monkeypatch.setattr(machine.memory, "allocate", noted)
    with local_cluster(1, processes=False) as c:
        options = f"--chunks 6 --device cuda --scheduler {c.scheduler_address}"
        run(f"watershed in.tif out.tif --markers seeds.npy {OPTIONS} {options}")
        monkeypatch.setattr(planning, "has_driver", lambda: False)
        assert "on each worker" in run(f"label --per-label in.tif labels.tif {options}", status=1).err
    assert on_main
    assert not any(on_main)
    assert_same(tifffile.imread("out.tif"), COMMANDS["watershed in.tif --markers seeds.npy"]())


def test_each_chunk_at_work_has_a_stream_of_its_own():
    import cupy

    from morpho_xp._runtime.cuda import leases

    leases._slots.cache_clear()
    with contextlib.ExitStack() as stack:
        streams = set()
        for _ in range(leases.AT_ONCE):
            stack.enter_context(leases.chunk_on_a_gpu([IMAGE], 1))
            streams.add(id(cupy.cuda.get_current_stream()))
    assert len(streams - {id(cupy.cuda.get_current_stream())}) == leases.AT_ONCE


def test_a_worker_of_dask_cuda_uses_its_own_card_only(run, machine, monkeypatch):
    from morpho_xp._runtime.cuda import leases

    devices, allocate = set(), machine.memory.allocate
    monkeypatch.setattr(machine.memory, "allocate", lambda size, device: devices.add(device) or allocate(size, device))
    monkeypatch.setitem(sys.modules, "dask_cuda", types.ModuleType("dask_cuda"))
    leases._slots.cache_clear()
    with local_cluster(1, processes=False) as cluster:
        run(f"label --per-label in.tif out.npy --chunks 3 --device cuda --scheduler {cluster.scheduler_address}")
    leases._slots.cache_clear()
    assert devices == {0}
    assert_same(np.load("out.npy"), mx.label(IMAGE)[0])
