"""The stand-in for a GPU finds what it is there to find."""

import itertools
import re
import subprocess
import sys

import numpy as np
import pytest

import morpho_xp as mx
from tests.support.host_gpu.instructions import UnknownInstruction
from tests.support.host_gpu.launching import KernelFault

pytestmark = [pytest.mark.gpu, pytest.mark.usefixtures("machine")]


def launch(gpu, body, threads=4):
    kernel = gpu.cupy.RawKernel(f'extern "C" __global__ void trial(int* x) {{ {body} }}', "trial")
    kernel((2,), (threads,), (x := gpu.send(np.zeros(4, np.int32)),))
    return x.get()


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        ("x[0] = __brev(x[1]);", UnknownInstruction, "brev"),
        ("x[0] = __float_as_int(__fadd_rz(__int_as_float(x[1]), 1.5f));", UnknownInstruction, "add.rz"),
        ("x[0] = clock();", UnknownInstruction, "clock"),
        ("x[threadIdx.x + 1] = 1;", KernelFault, "global memory"),
        ("x[int(threadIdx.x) - 1] = 1;", KernelFault, "global memory"),
        ("__shared__ int s[3]; s[threadIdx.x] = 1; __syncthreads(); x[0] = s[x[1]];", KernelFault, "shared memory"),
        ("*(int*)((char*)x + x[3] + 1) = x[2];", KernelFault, "misaligned"),
        ("while (!atomicAdd(x, 0));", KernelFault, "without an end"),
    ],
)
def test_it_fails_loudly(gpu, body, error, message):
    with pytest.raises(error, match=message):
        launch(gpu, body)


def test_another_devices_memory_is_out_of_reach(gpu):
    kernel = gpu.cupy.RawKernel('extern "C" __global__ void trial(int* x) { *x = 1; }', "trial")
    address = np.uint64((kept := gpu.send(np.zeros(1, np.int32))).data.ptr)
    with gpu.cupy.cuda.Device(1), pytest.raises(KernelFault, match="another device"):
        kernel((1,), (1,), (address,))
    assert kept.get() == 0


def test_counts_of_a_known_kernel(gpu, machine):
    kernel = gpu.cupy.RawKernel(
        'extern "C" __global__ void trial(const int* x, int* y, int step) { atomicAdd(y, x[threadIdx.x * step]); }',
        "trial",
    )
    x, y = gpu.send(np.ones(512, np.int32)), gpu.send(np.zeros(1, np.int32))
    for step, sectors in ((1, 8), (8, 64)):
        with machine.counting() as tally:
            kernel((1,), (64,), (x, y, np.int32(step)))
        counts = [tally.total[name] for name in ("sectors", "requests", "requested_sectors")]
        assert counts == [sectors + 1, 4, sectors + 2]
        assert tally.total["issue_slots"] == tally.total["instructions"]
        assert tally.hottest == 64
        assert 5 * 64 < tally.total["instructions"] < 20 * 64


def test_a_warp_issues_for_its_slowest_lane_and_then_goes_on_as_one(gpu, machine):
    body = "int y = x[0]; for (int i = 0; i < (threadIdx.x == 3) * 900; ++i) y = y * y + i; x[1 + (y == 7)] = y;"
    with machine.counting() as tally:
        launch(gpu, body, threads=32)
    assert tally.total["issue_slots"] > 20 * tally.total["instructions"]
    assert tally.total["requests"] == 2 * 2
    assert (tally.syncs, tally.most_blocks, tally.peak) == (1, 2, 512)


def test_only_a_plain_load_can_miss_what_another_block_wrote(gpu):
    body = "if (blockIdx.x) { atomicExch(x, 1); atomicExch(x + 1, 1); } else if (atomicAdd(x + 1, 0)) x[2] = 5 + LOAD;"
    seen = [{launch(gpu, body.replace("LOAD", load), 1)[2] for _ in range(200)} for load in ("*x", "*(volatile int*)x")]
    assert seen == [{0, 5, 6}, {0, 6}]


def test_it_refuses_what_a_card_refuses(gpu):
    with pytest.raises(gpu.cupy.cuda.compiler.CompileException, match="too much shared data"):
        launch(gpu, "__shared__ int s[12289]; s[x[0]] = 1; __syncthreads(); x[0] = s[x[1]];")
    kernel = gpu.cupy.RawKernel('extern "C" __global__ void trial() {}', "trial")
    kernel((1,), (1024,), (), shared_mem=48 << 10)
    for blocks, threads, shared in [(1, 1025, 0), ((1, 65536), 1, 0), (1, (1, 1, 65), 0), (1, 1, 49 << 10)]:
        with pytest.raises(KernelFault, match="no GPU"):
            kernel(tuple(np.ravel(blocks)), tuple(np.ravel(threads)), (), shared_mem=shared)


@pytest.mark.parametrize("status", [0, 3])
def test_a_process_keeps_its_exit_status(request, status):
    code = f"from tests.support import host_gpu; host_gpu.start(); import cupy; x = cupy.empty(3); exit({status})"
    run = subprocess.run([sys.executable, "-c", code], cwd=request.config.rootpath, capture_output=True)
    assert (run.returncode, run.stderr) == (status, b"")


PLAIN = """
#define PLAIN(name, result) template <class T> __device__ T name(T* word, T a, T b = 0) { \\
    const T old = *(volatile T*)word; *(volatile T*)word = result; return old; }
PLAIN(plainCAS, old == a ? b : old)
PLAIN(plainAdd, old + a)
PLAIN(plainMin, old < a ? old : a)
PLAIN(plainMax, old > a ? old : a)
PLAIN(plainOr, old | a)
"""
BARRIER = r"__syncthreads\(\);"


def scatters(x):
    tree = mx.max_tree(x)
    totals = [tree.accumulate(x.T * np.uint8(7), op) for op in ("sum", "max")]
    return tree.to_image(totals[0] * 256 + totals[1]) + mx.area_opening(x, 30)


CALLS = {
    "components.cu": lambda x: mx.area_opening(x, 9),
    "reconstruction.cu": mx.fill_holes,
    "sweeps.cu": scatters,
    "watershed.cu": lambda image: mx.watershed(image, method="forest"),
    "boruvka.cu": lambda x: mx.binary_partition_tree(mx.image_graph(x)).parent,
}
BREAKS = [
    *(("components.cu", BARRIER, turn) for turn in range(4)),
    ("components.cu", r"atomicCAS(?=\(&slot)", 0),
    ("components.cu", "atomicOr", 0),
    *(("reconstruction.cu", BARRIER, turn) for turn in (0, 2)),  # the one between is for speed
    *(("sweeps.cu", BARRIER, turn) for turn in range(2)),
    *(("sweeps.cu", r"atomicAdd(?=\(&)", turn) for turn in (0, 1, 3)),
    ("sweeps.cu", "atomicMax", 0),
    ("sweeps.cu", r"load(?=\(totals)", 0),
    ("watershed.cu", r"atomicCAS(?=\(&)", 0),
    ("boruvka.cu", r"atomicCAS(?=\(&)", 0),
]


@pytest.fixture
def few_launches(machine, monkeypatch):
    """A broken kernel may leave a cycle in a forest, which the rounds would follow for ever."""
    launch = machine.launch
    numbers = itertools.count()

    def limited(*args):
        if next(numbers) > 5_000:
            raise KernelFault("rounds without an end")
        launch(*args)

    monkeypatch.setattr(machine, "launch", limited)
    monkeypatch.setattr(machine, "seed", 1)  # the same orders, whichever tests ran before


def is_right(gpu, file):
    for seed in range(24):
        image = np.random.default_rng(seed).integers(0, 2 + seed % 4 * 9, (24, 24), np.uint8)
        try:
            if not np.array_equal(gpu(CALLS[file], image), CALLS[file](image)):
                return False
        except (KernelFault, ValueError):
            return False
    return True


@pytest.mark.parametrize("file", CALLS)
def test_the_unbroken_kernels_pass_these_checks(gpu, few_launches, file):
    assert is_right(gpu, file)


@pytest.mark.parametrize(("file", "pattern", "turn"), BREAKS)
def test_a_removed_barrier_or_a_plain_atomic_or_load_is_caught(gpu, few_launches, monkeypatch, file, pattern, turn):
    from morpho_xp._runtime.cuda import launching

    source = launching.source
    found = list(re.finditer(pattern, source(file)))[turn]
    replacement = found[0].replace("atomic", "plain") if "atomic" in pattern else ""
    broken = PLAIN + found.string[: found.start()] + replacement + found.string[found.end() :]
    monkeypatch.setattr(launching, "source", lambda name: broken if name == file else source(name))
    assert not is_right(gpu, file)
