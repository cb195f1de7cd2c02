"""What can be shown of the CUDA backend without a GPU, beyond the operator suite that runs on the host."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._backends.cuda import catalogue, launcher
from tests.support import host_cuda, platforms
from tests.support.cases import snake

needs_compiler = pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")


@pytest.mark.parametrize("architecture", ["60", "90"])
@pytest.mark.parametrize("file", catalogue.INSTANCES)
def test_nvrtc_compiles_every_instance(file, architecture, monkeypatch):
    compiler = pytest.importorskip("cupy.cuda.compiler")
    # The one step that asks the driver, for the device's architecture.
    monkeypatch.setattr(compiler, "_get_arch_for_options_for_nvrtc", lambda arch: (f"-arch=sm_{arch}", "cubin"))
    options, names = (*catalogue.OPTIONS, "-ftz=true"), catalogue.INSTANCES[file]  # CuPy adds that one
    code, mangled = compiler._compile_using_nvrtc_no_warning(
        catalogue.source(file), options, architecture, "kernels.cu", names
    )
    assert set(mangled) == set(names)
    assert all(name.encode() in code for name in mangled.values())


def test_the_catalogue_lists_every_kernel():
    for file, instances in catalogue.INSTANCES.items():
        declared = re.findall(r"__global__ void (\w+)", catalogue.source(file))
        assert set(declared) == {instance.partition("<")[0] for instance in instances}
    assert f"TILE = {launcher.CupyLauncher.tile};" in catalogue.source("union_find.cu")


def test_arguments_on_two_devices_are_an_error(monkeypatch):
    on = platforms.HostCuda(monkeypatch)
    with pytest.raises(ValueError, match=r"mask.*same device"):
        mx.area_opening(on.send(np.ones(3)), 2, mask=np.ones(3, bool))
    with pytest.raises(ValueError, match=r"connectivity.*same device"):
        mx.label(on.send(np.ones(2)), connectivity=mx.Graph(2, [0], [1]))


def test_running_out_of_device_memory_points_to_chunks(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    on = platforms.HostCuda(monkeypatch)
    on.launcher.launch = exhausted
    with pytest.raises(MemoryError, match=r"\(1024, 512\), uint16, 1.0 MiB.*chunks"):
        on(mx.constrained_connectivity, np.zeros((1024, 512), np.uint16))


@pytest.mark.parametrize("make", [snake, lambda side, dtype: np.arange(side**2, dtype=dtype).reshape(side, side)])
def test_launches_grow_with_the_logarithm_of_a_path(monkeypatch, make):
    def launches(side):
        on, image = platforms.HostCuda(monkeypatch, sizes=()), make(side, np.float32)
        marker = np.zeros_like(image)
        marker[-1, -1] = image[-1, -1]
        np.testing.assert_array_equal(on(mx.reconstruction, marker, image), mx.reconstruction(marker, image))
        return on.launcher.launches

    assert launches(161) <= 2 * launches(17)  # 90 times the pixels


BROKEN_RUN = """
import re, signal, sys
import numpy as np
import morpho_xp as mx
from morpho_xp import _backends
from morpho_xp._backends.cuda import catalogue
from tests.support import host_cuda

file, pattern, replacement, turn = sys.argv[1:]
source = catalogue.source(file)
start, stop = list(re.finditer(pattern, source))[int(turn)].span()
launcher = host_cuda.HostLauncher(32, 2, 64)
launcher.source = lambda name: source[:start] + replacement + source[stop:] if name == file else catalogue.source(name)
_backends.PLUGGED_IN.append(host_cuda.finder(launcher))
for name in catalogue.INSTANCES:
    host_cuda.compiled(launcher.source(name), tuple(catalogue.INSTANCES[name]))
print("compiled", flush=True)
signal.alarm(30)  # a broken forest may have a cycle
for seed in range(6):
    image = np.random.default_rng(seed).integers(0, 2 + seed % 2 * 3, (40, 40), np.uint8)
    for call in (lambda x: mx.label(x, connectivity=2)[0], lambda x: mx.max_tree(x).attribute("area"), mx.watershed):
        ours, expected = host_cuda.fetch(call(host_cuda.send(image))), call(image)
        assert np.array_equal(np.sort(ours, None), np.sort(expected, None))
"""
BREAKS = {
    "nothing": ("sweeps.cu", "SLOTS = 512", "SLOTS = 512", 0),
    **{f"barrier {turn} of a tile": ("union_find.cu", r"__syncthreads\(\);", "", turn) for turn in range(3)},
    **{f"barrier {turn} of the bins": ("sweeps.cu", r"__syncthreads\(\);", "", turn) for turn in range(2)},
    **{f"swap {turn} of the joins": ("union_find.cu", r"atomicCAS(?=\(&up)", "plainCAS", turn) for turn in range(2)},
    "the bins' sum": ("sweeps.cu", "atomicAdd", "plainAdd", 0),
    "the lightest edge": ("boruvka.cu", "atomicMin", "plainMin", 0),
}


@needs_compiler
@pytest.mark.parametrize("name", BREAKS)
def test_a_removed_barrier_or_a_plain_atomic_is_caught(name, request):
    run = subprocess.run(
        [sys.executable, "-c", BROKEN_RUN, *map(str, BREAKS[name])],
        capture_output=True,
        text=True,
        cwd=request.config.rootpath,
    )
    assert run.stdout == "compiled\n", run.stderr
    assert (run.returncode == 0) == (name == "nothing"), run.stderr


@needs_compiler
def test_the_launcher_checks_types_and_layout():
    host, words = host_cuda.HostLauncher(), host_cuda.send(np.zeros(4, np.uint8))
    good = (np.int64(2), np.uint8(0), np.uint8(255), words)
    host.launch("decode<u8>", 1, good)
    assert host_cuda.fetch(words).tolist() == [255, 255, 0, 0]
    for place, bad in ((0, 2), (0, np.int32(2)), (3, words[::2]), (3, host_cuda.send(np.zeros(4, np.int8)))):
        with pytest.raises(AssertionError, match=f"argument {place}"):
            host.launch("decode<u8>", 1, (*good[:place], bad, *good[place + 1 :]))


def test_importing_starts_neither_cuda_nor_numba_nor_dask():
    check = "import sys, morpho_xp; print(sorted({'cupy', 'numba', 'dask'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "[]\n"
