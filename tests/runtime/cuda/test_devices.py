"""Arrays stay on their device, and other libraries' arrays are welcome there."""

import gc
import runpy
import subprocess
import sys
import types

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp.compat import skimage
from tests.support import platforms
from tests.support.cases import assert_same

pytestmark = pytest.mark.gpu

IMAGE = np.random.default_rng(0).integers(0, 9, (20, 24), np.uint8)


class Interface:
    """Like one of Numba's device arrays."""

    def __init__(self, array):
        self.array = array
        self.__cuda_array_interface__ = array.__cuda_array_interface__


class Tensor:
    """Like one of PyTorch's or JAX's on a GPU."""

    def __init__(self, array):
        self.array = array
        self.__dlpack__ = array.__dlpack__
        self.__dlpack_device__ = array.__dlpack_device__

    def __array_namespace__(self):
        return sys.modules["guest"]


@pytest.fixture
def cupy(gpu, monkeypatch):
    guest = types.ModuleType("guest")
    guest.from_dlpack = lambda array: Tensor(gpu.cupy.from_dlpack(array))
    monkeypatch.setitem(sys.modules, "guest", guest)
    return gpu.cupy


@pytest.fixture
def on_second(cupy):
    if cupy.cuda.runtime.getDeviceCount() < 2:
        pytest.skip("needs two GPUs")
    with cupy.cuda.Device(1):
        return cupy.asarray(IMAGE)


@pytest.mark.parametrize("wrap", [lambda array: array, Interface, Tensor])
def test_results_stay_on_a_second_gpu(cupy, on_second, wrap):
    image = wrap(on_second)
    tree = mx.max_tree(image)
    graph = mx.image_graph(image)
    hierarchy = mx.quasi_flat_zones(graph)
    listed = mx.Graph(IMAGE.size, *graph.edges(), graph.weights)
    results = [tree.parent, tree.level, tree.node_map, tree.attribute("area"), tree.to_image(tree.level)]
    results += [hierarchy.parent, hierarchy.altitude, hierarchy.cut(1), listed.weights, *listed.edges()]
    results += [mx.area_opening(image, 3), mx.watershed(image), mx.image_graph(image, channel_axis=0).weights]
    results += [*skimage.max_tree(image), skimage.local_maxima(image), skimage.label(image)]
    assert {getattr(each, "array", each).device.id for each in results} == {1}
    assert cupy.cuda.Device().id == 0


def test_arguments_on_two_devices_are_an_error(cupy, on_second):
    with pytest.raises(ValueError, match=r"mask.*same device"):
        mx.area_opening(on_second, 2, mask=IMAGE > 0)
    with pytest.raises(ValueError, match=r"marker.*same device"):
        mx.reconstruction(cupy.asarray(IMAGE), on_second)
    with pytest.raises(ValueError, match=r"connectivity.*same device"):
        mx.label(cupy.ones(2), connectivity=mx.Graph(2, [0], [1]))


def test_an_object_with_only_the_cuda_array_interface_gives_cupy(cupy):
    result = mx.area_opening(Interface(cupy.asarray(IMAGE)[::2]), 3, mask=Interface(cupy.asarray(IMAGE[::2] > 0)))
    assert_same(result.get(), mx.area_opening(IMAGE[::2], 3, mask=IMAGE[::2] > 0))


@pytest.mark.parametrize("wrap", [Interface, Tensor])
def test_a_guest_gets_its_memory_back(cupy, machine, wrap):
    image = wrap(cupy.asarray(IMAGE))
    gc.collect()
    before = machine.memory.used
    pool = cupy.get_default_memory_pool()
    with cupy.cuda.using_allocator(pool.malloc):
        result = mx.watershed(image)
        assert machine.memory.used - before == 4 * IMAGE.size
        tree = mx.max_tree(image)
        tree.attribute("inertia")
        del result, tree
    assert machine.memory.used == before


def test_a_part_of_a_block_may_outlive_a_call_on_another_librarys_array(cupy, machine):
    from morpho_xp._runtime.cuda import foreign

    gc.collect()
    before = machine.memory.used
    with cupy.cuda.using_allocator(cupy.get_default_memory_pool().malloc), foreign.borrowed_memory():
        cupy.empty(4096, np.uint8)
        part = cupy.empty(512, np.uint8)
    assert machine.memory.used == before + 4096
    del part
    assert machine.memory.used == before


def test_running_out_of_device_memory_points_to_chunks(gpu, machine, monkeypatch):
    monkeypatch.setattr(machine.memory, "capacity", machine.memory.used + 2**20 + 100)
    with pytest.raises(MemoryError, match=r"\(1024, 512\), uint16, 1.0 MiB.*chunks"):
        gpu(mx.constrained_connectivity, np.zeros((1024, 512), np.uint16))


def test_an_old_cupy_is_refused(cupy, monkeypatch):
    monkeypatch.setattr(cupy, "__version__", "14.1.0")
    with pytest.raises(ImportError, match=r"14\.1\.1 or later, got 14\.1\.0"):
        runpy.run_module("morpho_xp._runtime.cuda.__init__")


def test_the_drop_in_takes_small_arguments_from_the_gpu(gpu):
    footprint, offset = np.ones((2, 3), bool), np.array([1, 0])
    expected = skimage.reconstruction(IMAGE // 2, IMAGE, footprint=footprint, offset=offset)
    assert_same(gpu(skimage.reconstruction, IMAGE // 2, IMAGE, footprint=footprint, offset=offset), expected)
    scalars = tuple(gpu.send(offset))
    assert_same(gpu(skimage.reconstruction, IMAGE // 2, IMAGE, footprint=footprint, offset=scalars), expected)


@pytest.mark.parametrize("allow_borders", [True, False])
def test_the_drop_in_lists_maxima_of_chunks(monkeypatch, allow_borders):
    result = platforms.ChunkedGpu(monkeypatch)(skimage.local_maxima, IMAGE, indices=True, allow_borders=allow_borders)
    assert_same(np.array(result), np.array(skimage.local_maxima(IMAGE, indices=True, allow_borders=allow_borders)))


def test_importing_starts_neither_cuda_nor_numba_nor_dask():
    check = "import sys, morpho_xp; print(sorted({'cupy', 'numba', 'dask'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "[]\n"
