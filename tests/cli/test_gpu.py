"""The command line on a GPU."""

import threading

import numpy as np
import pytest
import tifffile

import morpho_xp as mx
from morpho_xp._cli import planning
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


@pytest.mark.parametrize("line", COMMANDS | HIERARCHIES)
def test_each_command(run, line):
    for chunks in ("", "--chunks 6")[: 1 + (line in COMMANDS)]:
        assert "device cuda" in run(f"{line} out.npy {OPTIONS} --device cuda --overwrite {chunks}").err
        assert_same(np.load("out.npy"), (COMMANDS | HIERARCHIES)[line]())


def test_auto_takes_the_gpu(run):
    assert "device cuda" in run("spectrum in.tif out.csv --attribute area --thresholds 2,10").err
    assert "free" in run("info").out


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
        "label",
        "maxima",
        "minima --h 2",
        "clear-border",
        "watershed",
        "opening --threshold 500",
        "opening --threshold 500 --attribute inertia",
        "opening --threshold 500 --chunks 20,20,32",
        "watershed --chunks 20,20,32",
        "watershed --method flood --lines",
        "distance",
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
        assert "on each worker" in run(f"label in.tif labels.tif {options}", status=1).err
    assert on_main
    assert not any(on_main)
    assert_same(tifffile.imread("out.tif"), COMMANDS["watershed in.tif --markers seeds.npy"]())
