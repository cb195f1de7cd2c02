"""The CUDA kernels, beyond the operator suite: they compile for real GPUs, and their work has the right shape."""

import numpy as np
import pytest

import morpho_xp as mx
from benchmarks import workloads
from morpho_xp._algorithms.reconstruction.cuda import BUDGET
from tests.support import cases, platforms
from tests.support.cases import assert_same, snake

pytestmark = pytest.mark.gpu

JOBS = {
    "label": lambda image, **options: mx.label(image, **options)[0],
    "opening": lambda image, **options: mx.area_opening(image, 50, **options),
    "reconstruction": lambda image, **options: mx.reconstruction(_from_the_end(image), image, **options),
    "watershed": lambda image, **common: mx.watershed(image, method="forest", **common),
    "flood": lambda image: mx.watershed(image, _from_the_end(image) != 0, method="flood"),
    "distance": mx.distance_transform,
    "gaussian": lambda image: mx.gaussian_filter(image, 1.5),
    "thickness": mx.local_thickness,
    "tree": lambda image: (tree := mx.max_tree(image)).to_image(tree.attribute("inertia")),
    "graph": lambda image: mx.watershed_cut(mx.image_graph(image)),
}


def _from_the_end(image):
    marker = image * 0
    marker[-1, -1] = image[-1, -1]
    return marker


def ramp(side, dtype):
    """A strip, so that its length grows with its area."""
    return np.arange(side**2 // 2 * 2, dtype=dtype).reshape(2, -1)


def spiral(side, dtype):
    """One path that falls from the corner to the middle."""
    image = np.zeros((side, side), dtype)
    y = x = 0
    height = side * side
    for turn, length in enumerate([side - 1, *np.repeat(range(side - 1, 0, -2), 2)]):
        dy, dx = ((0, 1), (1, 0), (0, -1), (-1, 0))[turn % 4]
        for _ in range(length):
            image[y, x] = height = height - 1
            y, x = y + dy, x + dx
    return image[::-1, ::-1].copy()


@pytest.fixture
def real_tiles(monkeypatch):
    return platforms.Gpu(monkeypatch, is_tiny=False)


@pytest.mark.parametrize("architecture", [pytest.param("60", marks=pytest.mark.slow), "90"])
def test_every_file_compiles_to_machine_code(real_tiles, monkeypatch, architecture):
    from cuda.bindings import nvrtc

    from morpho_xp._runtime.cuda import launching

    modules = {}
    original = launching._module

    def noted(text, **settings):
        modules[text] = original(text, **settings)
        return modules[text]

    monkeypatch.setattr(launching, "_module", noted)
    for job in JOBS.values():
        real_tiles(job, snake(40, np.float64))
    folder = launching.Path(launching.__file__).parents[3] / "kernels"
    assert set(modules) == {launching.source(path.name) for path in folder.glob("*.cu")}
    options = [f"-arch=sm_{architecture}".encode(), *map(str.encode, launching.OPTIONS)]
    for module in modules.values():
        program = nvrtc.nvrtcCreateProgram(module.code.encode(), b"kernels.cu", 0, [], [])[1]
        assert nvrtc.nvrtcCompileProgram(program, len(options), options) == (0,)
        assert nvrtc.nvrtcGetCUBINSize(program)[1] > 0


@pytest.mark.parametrize("make", [snake, ramp, spiral])
@pytest.mark.parametrize("job", ["label", "opening", "reconstruction", "watershed", "distance", "tree"])
def test_launches_grow_with_the_logarithm_of_a_path(gpu, machine, job, make):
    def launches(side):
        image = make(side, np.float32)
        with machine.counting() as tally:
            result = gpu(JOBS[job], image)
        np.testing.assert_allclose(result, JOBS[job](image), 1e-12)
        return tally.total["launches"]

    assert launches(161) <= 2 * launches(41)  # 15 times the pixels


@pytest.mark.parametrize("make", [snake, spiral])
def test_a_flood_along_one_path_needs_no_launch_for_each_step(gpu, machine, make):
    """Only a front that fills a block gets a launch of its own."""

    def launches(side):
        path = make(side, np.float32) != 0
        seeds = np.zeros(path.shape, np.int32)
        seeds[0, 0] = 1
        with machine.counting() as tally:
            result = gpu(mx.watershed, path, seeds, mask=path, method="flood")
        np.testing.assert_array_equal(result, path)
        return tally.total["launches"]

    assert launches(161) <= 2 * launches(41)


@pytest.mark.parametrize("job", ["label", "opening", "reconstruction", "watershed"])
@pytest.mark.parametrize(("shape", "connectivity"), [((128, 256), 1), ((16, 32, 64), 3)])
def test_no_address_is_hot_on_a_flat_image(real_tiles, machine, job, shape, connectivity):
    image = np.ones(shape, np.uint8)
    with machine.counting() as tally:
        result = real_tiles(JOBS[job], image, connectivity=connectivity)
    assert_same(result, JOBS[job](image, connectivity=connectivity))
    assert tally.hottest < image.size / 200
    assert tally.sorted == 0


@pytest.mark.parametrize("visits", [0, 1, 1.5, 2.5])
def test_a_reconstruction_can_hand_over_at_any_budget(gpu, monkeypatch, visits):
    from morpho_xp._algorithms.reconstruction import cuda as on_cuda

    monkeypatch.setattr(on_cuda, "BUDGET", BUDGET._replace(visits=visits))
    for case in (gpu.case() for _ in range(gpu.rounds)):
        marker = case.another_image()
        for method in ("dilation", "erosion"):
            result = gpu(mx.reconstruction, marker, case.image, method=method, **case.common)
            assert_same(result, mx.reconstruction(marker, case.image, method=method, **case.common))


@pytest.mark.parametrize("dtype", ["uint16", "int32", "uint64"])
def test_an_opening_is_right_whichever_bytes_differ(gpu, dtype):
    rng = np.random.default_rng(0)
    for turn in range(12):
        digits = rng.choice(np.array([0, 1, 128, 255], np.uint8), (9, 11, np.dtype(dtype).itemsize))
        digits[..., rng.random(digits.shape[-1]) < 0.3] = 7
        image = digits.view(dtype)[..., 0]
        common = {"mask": rng.random(image.shape) < 0.7 if turn % 2 else None}
        for attribute, threshold in (("area", 2 + 4 * turn), ("diagonal", 4)):
            result = gpu(mx.attribute_opening, image, attribute, threshold, **common)
            assert_same(result, mx.attribute_opening(image, attribute, threshold, **common))


@pytest.mark.parametrize("most_on_host", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_chunks_hand_their_open_pixels_to_the_host(gpu, monkeypatch, most_on_host):
    chunked = platforms.ChunkedGpu(monkeypatch)
    monkeypatch.setattr("morpho_xp._algorithms.active_nodes.cuda.open_pixels.MOST_ON_HOST", most_on_host)
    rng = np.random.default_rng(most_on_host)
    for turn in range(3 + 5 * most_on_host):
        image, marker = rng.integers(0, 5 + 600 * (turn % 2), (2, 13, 15), np.uint16)
        common = {"connectivity": 1 + turn // 2 % 2, "mask": rng.random(image.shape) < 0.8 if turn % 3 == 2 else None}
        calls = [
            (mx.area_opening, image, 3 + 4 * turn),
            (mx.attribute_closing, image, "diagonal", 4),
            (mx.reconstruction, marker // 2, image),
        ]
        for operator, *args in calls:
            assert_same(chunked(operator, *args, **common), operator(*args, **common))


def test_an_opening_in_chunks_sorts_nothing_on_the_device(real_tiles, machine):
    import dask.array as da

    image = np.random.default_rng(0).integers(0, 2**16, (96, 96), np.uint16)
    chunks = da.from_array(real_tiles.send(image), 48, asarray=False, name=False)
    with machine.counting() as tally:
        result = mx.area_opening(chunks, 20).compute(scheduler="synchronous")
    assert_same(result.get(), mx.area_opening(image, 20))
    assert tally.sorted == 0
    assert tally.syncs <= 30 * chunks.npartitions


def test_a_binary_partition_tree_sorts_only_its_forest(real_tiles, machine):
    image = np.random.default_rng(0).integers(0, 256, (12, 12, 12), np.uint8)
    with machine.counting() as tally:
        result = real_tiles(lambda x: mx.binary_partition_tree(mx.image_graph(x, connectivity=3)).parent, image)
    assert_same(result, mx.binary_partition_tree(mx.image_graph(image, connectivity=3)).parent)
    assert tally.sorted <= 2 * image.size


def test_the_distances_of_a_large_plane_fill_the_card(real_tiles, machine, monkeypatch):
    """No kernel runs: only the sizes of the launches are noted."""
    from morpho_xp._runtime.cuda import launching

    blocks = []
    monkeypatch.setattr(launching.Kernels, "launch", lambda _, name, count, *args, **__: blocks.append(count))
    mx.distance_transform(real_tiles.cupy.empty((4096, 4096), bool))
    assert min(blocks) >= 256


@pytest.mark.parametrize("shape", [(40, 40, 2), (1100, 2), (600, 3)])
def test_short_rows_of_wide_values_fit_in_shared_memory(real_tiles, shape):
    image = np.random.default_rng(0).random(shape)
    assert_same(real_tiles(mx.reconstruction, image / 2, image), mx.reconstruction(image / 2, image))


@pytest.mark.parametrize("spacing", [(2.5, 0.7, 0.9), (0.3, 1.1, 0.1), (1, 3, 2)])
@pytest.mark.parametrize(("shape", "zeros"), [((16, 24, 24), 0.004), ((70, 3, 150), 0.0002)])
def test_distances_round_as_on_the_cpu(real_tiles, shape, zeros, spacing):
    objects = np.random.default_rng(0).random(shape) > zeros
    for options in {}, {"per_label": True}:
        options |= {"spacing": spacing, "dtype": np.float64}
        assert_same(real_tiles(mx.distance_transform, objects, **options), mx.distance_transform(objects, **options))


def test_a_path_that_winds_within_one_tile(real_tiles):
    image = cases.snake(63).T.copy()
    assert_same(real_tiles(JOBS["reconstruction"], image), image)


@pytest.mark.parametrize("name", ["retina_u8", "brain_f32"])
def test_cuda_with_real_tiles_equals_the_cpu(monkeypatch, name):
    on, image = platforms.Gpu(monkeypatch, is_tiny=False), workloads.load(name)
    image = np.ascontiguousarray(image[500:600, 500:610] if image.ndim == 2 else image[60:82, 90:111, 70:93])
    for call in (
        lambda x: mx.area_opening(x, 50),
        lambda x: mx.attribute_thickening(x, "elongation", 0.3, rule="min", connectivity=2),
        lambda x: mx.extended_maxima(x, 3),
        lambda x: mx.label(x, background=None, connectivity=x.ndim)[0],
        lambda x: mx.binary_partition_tree(mx.image_graph(x)).parent,
        lambda x: mx.watershed(x, method="forest"),
        lambda x: mx.watershed(x, x == x.max(), method="flood", lines=True),
        lambda x: mx.split_objects(x > x.mean(), 0.5)[0],
    ):
        assert_same(on(call, image), call(image))
