"""What holds for every operator: layouts, array types, degenerate shapes, options and errors."""

import functools
import itertools
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.ndimage
import zarr

import morpho_xp as mx
from morpho_xp._runtime import options, resources
from tests.support.cases import assert_same
from tests.support.operators import ON_THE_CPU_ONLY, OPERATORS

OF_LENGTHS = ("distance_transform", "local_thickness")
IMAGE = np.random.default_rng(0).integers(0, 9, (6, 7, 5), np.uint16)
each_operator = pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)


def those_that(test):
    chosen = {name: operator for name, operator in OPERATORS.items() if test(operator)}
    return pytest.mark.parametrize("operator", chosen.values(), ids=chosen)


@each_operator
def test_any_layout_gives_the_same_and_stays_untouched(operator):
    expected, misaligned = operator(IMAGE), np.frombuffer(b"\0" + IMAGE.tobytes(), np.uint16, offset=1)
    strided, backwards = np.repeat(IMAGE, 2, axis=2)[:, :, ::2], IMAGE[::-1].copy()[::-1]
    for image in (np.asfortranarray(IMAGE), strided, backwards, IMAGE.astype(">u2"), misaligned.reshape(IMAGE.shape)):
        result = operator(image, mask=np.broadcast_to(True, IMAGE.shape))
        assert_same(result, expected)
        assert np.array_equal(image, IMAGE)
        assert result.flags.writeable or not operator.gives_image
        assert not np.shares_memory(result, image)
    mask = IMAGE != 4
    assert_same(operator(IMAGE, mask=np.asfortranarray(mask)), operator(IMAGE, mask=mask))


@those_that(lambda operator: operator.name not in ("relabel", "self_dual_filter", "two_domain_filter"))
def test_too_many_axes_are_refused_before_a_pixel_is_read(operator):
    """The operators that are left out have no neighbours of their own."""

    class Unread:
        shape = (2,) * 6

        def __array__(self, *args, **kwargs):
            raise AssertionError

    with pytest.raises(ValueError, match="at most 5 axes longer than 1, got 6"):
        operator(Unread())


@each_operator
def test_empty_images_single_pixels_and_empty_domains(on, operator):
    if operator.name in ON_THE_CPU_ONLY and not on.is_numpy:
        with pytest.raises(TypeError, match="on the CPU"):
            on(operator, IMAGE)
    elif on.is_chunked and operator.needs_whole_image:
        with pytest.raises(TypeError, match=r"chunk by chunk.*compute\(\)"):
            on(operator, IMAGE)
    else:
        lines = [] if operator.name in ON_THE_CPU_ONLY else [(0,), (1,)]
        for shape in (*lines, (3, 0), (1, 1), (2, 2)):
            image = np.ones(shape, np.int32 if operator.takes_labels else np.float32)
            mask = np.full(shape, shape != (2, 2))
            if on.is_chunked and operator.name in ("measure", "region_graph"):  # these have computed their tables
                result = operator(on.send(image), on.send(mask))
            else:
                result = on(operator, image, mask=mask)
            assert_same(result, operator(image, mask=mask))
            assert result.shape == shape or not operator.gives_image
            is_filter = operator.takes_mask and operator.gives_image and result.dtype == np.float32
            lowers_peaks = operator.name.startswith("h_m") and mask.any()
            expected = np.where(mask, np.inf, np.nan) if operator.name in OF_LENGTHS else image
            assert not is_filter or lowers_peaks or np.array_equal(result, expected, equal_nan=True)


@those_that(lambda operator: operator.takes_mask and operator.gives_image and not operator.takes_labels)
def test_masks_nan_and_masked_arrays_mean_the_same(operator):
    image, mask = IMAGE.astype(np.float32), np.random.default_rng(1).random(IMAGE.shape) < 0.8
    expected, masked = operator(image, mask=mask), operator(np.ma.array(image, mask=~mask))
    assert_same(masked.mask, ~mask)
    assert_same(masked.data, expected)
    is_grey = expected.dtype == np.float32
    assert_same(operator(np.where(mask, image, np.nan)), np.where(mask, expected, np.nan) if is_grey else expected)
    outside = np.full_like(image, np.nan) if operator.name in OF_LENGTHS else image
    assert_same(expected[~mask], outside[~mask] if is_grey else np.zeros_like(expected[~mask]))


@each_operator
@pytest.mark.parametrize("library", ["torch", "jax.numpy", "array_api_strict"])
def test_other_libraries_get_their_own_arrays_back(operator, library):
    xp, image, mask = pytest.importorskip(library), IMAGE.astype(np.uint8), IMAGE != 4
    given = xp.asarray(image)
    result = operator(given, mask=xp.asarray(mask))
    assert type(result) is type(given)
    expected = operator(image, mask=mask)
    if library == "jax.numpy":  # by default it holds 32 bits at most
        expected = expected.astype(pytest.importorskip("jax").dtypes.canonicalize_dtype(expected.dtype))
    assert_same(np.from_dlpack(result), expected)


def test_tensors_that_need_care():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor([[1.0, 5], [1, 1], [2, 2]], requires_grad=True).T
    assert mx.area_opening(tensor, 2).tolist() == [[1, 1, 2], [1, 1, 2]]
    assert isinstance(mx.max_tree(tensor).parent, torch.Tensor)
    for refused in (tensor.bfloat16(), torch.zeros(3, device="meta")):
        with pytest.raises(TypeError, match="DLPack"):
            mx.area_opening(refused, 2)


def test_stored_arrays_are_read_as_numpy(tmp_path):
    np.save(tmp_path / "a.npy", IMAGE)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for stored in (np.load(tmp_path / "a.npy", "r"), file.create_dataset("a", data=IMAGE), zarr.array(IMAGE)):
            result = mx.area_opening(stored, 3)
            assert type(result) is np.ndarray
            assert_same(result, mx.area_opening(IMAGE, 3))


@pytest.mark.parametrize(("ndim", "rank", "count"), [(2, 1, 4), (2, 2, 8), (3, 1, 6), (3, 2, 18), (3, 3, 26)])
def test_the_spellings_of_a_connectivity_agree(ndim, rank, count):
    image = IMAGE if ndim == 3 else IMAGE[0]
    for spelling in (count, np.int64(rank), scipy.ndimage.generate_binary_structure(ndim, rank).tolist()):
        assert_same(mx.area_opening(image, 4, connectivity=spelling), mx.area_opening(image, 4, connectivity=rank))


def test_axes_of_length_one_do_not_count_towards_the_limit():
    wide = IMAGE.reshape(1, 6, 1, 1, 7, 1, 5, 1)
    assert_same(mx.area_opening(wide, 4, connectivity=2).squeeze(), mx.area_opening(IMAGE, 4, connectivity=2))


@those_that(lambda operator: operator.name != "image_graph")  # which puts off its work
def test_progress_rises_to_its_total(operator):
    seen = []
    with mx.options(progress=lambda done, total: seen.append(done / total)):
        operator(np.tile(IMAGE, (14, 14, 14)))  # more than one block of the lightest pass
    ends = [turn for turn, fraction in enumerate(seen) if fraction == 1]  # some of these are several calls
    assert ends[-1] == len(seen) - 1 >= len(ends)
    assert all(a <= b for a, b in itertools.pairwise(seen) if a < 1)


def test_threads_follow_the_options_the_variable_and_the_allocation(monkeypatch, tmp_path):
    monkeypatch.setenv("MORPHO_XP_THREADS", "7")
    with mx.options(threads=3), mx.options(progress=print):
        assert options.thread_count() == 3
    assert options.thread_count() == 7
    monkeypatch.setenv("MORPHO_XP_THREADS", "many")
    with pytest.raises(ValueError, match="MORPHO_XP_THREADS"):
        mx.label([1])
    monkeypatch.delenv("MORPHO_XP_THREADS")
    (tmp_path / "job/step").mkdir(parents=True)
    for name, text in {
        "mine": "0::/job/step",
        "job/cpu.max": "450000 100000",
        "job/step/cpu.max": "max 100000",
    }.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "job/memory.max").write_text("1000")
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "CGROUP_MEMBERSHIP", tmp_path / "mine")
    monkeypatch.setattr(resources, "_cpu_quota", resources._cpu_quota.__wrapped__)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert options.thread_count() == 5
    assert resources.usable_memory() <= 1000
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert options.thread_count() == 4


@pytest.mark.parametrize("variable", resources.CPU_VARIABLES)
def test_other_programs_limits_on_threads_hold_where_ours_is_not_set(monkeypatch, run, variable):
    monkeypatch.setattr(resources, "_cpu_quota", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    for each in ("MORPHO_XP_THREADS", *resources.CPU_VARIABLES):
        monkeypatch.delenv(each, raising=False)
    for text, expected in {"": 64, "0": 64, "-1": 64, "many": 64, "100": 64, "5,2": 5, " 3 ": 3}.items():
        monkeypatch.setenv(variable, text)
        assert options.thread_count() == expected
    np.save("in.npy", IMAGE)
    line = "label in.npy out.npy --per-label --overwrite --device cpu"
    assert f"3 threads (limited by {variable})" in run(line).err
    assert "limited" not in run(f"{line} --threads 3").err
    monkeypatch.setenv("MORPHO_XP_THREADS", "7")
    assert "7 threads (limited by MORPHO_XP_THREADS)" in run(line).err


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_MEM_PER_NODE": "600"},
        {"SLURM_MEM_PER_CPU": "200", "SLURM_CPUS_PER_TASK": "3"},
        {"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "6"},
        {"SLURM_MEM_PER_CPU": "600", "SLURM_CPUS_ON_NODE": "8", "SLURM_STEP_TASKS_PER_NODE": "8"},
        {"SLURM_MEM_PER_NODE": "1800", "SLURM_STEP_TASKS_PER_NODE": "4(x2),3", "SLURM_NODEID": "2"},
        {"SLURM_MEM_PER_NODE": "600", "SLURM_TASKS_PER_NODE": "8"},  # the batch script itself is alone
        {"PBS_RESC_MEM": str(600 * 2**20)},
        {"LSB_CG_MEMLIMIT": hex(600 * 2**20)},
    ],
)
def test_a_schedulers_limit_on_memory_holds_and_is_named(monkeypatch, run, variables):
    monkeypatch.setattr("psutil.Process.memory_info", lambda _: SimpleNamespace(rss=2**20, vms=0, data=0))
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2**40))
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    limiting = next(iter(variables))
    assert resources.memory_limit() == (599 * 2**20, limiting)
    np.lib.format.open_memmap("in.npy", "w+", np.uint8, (400, 400, 400))
    assert f"may use 599 MiB (limited by {limiting})" in run("grain in.npy out.npy --threshold 9", status=1).err


FLAT, GRAPH = np.zeros((3, 4), np.uint8), mx.Graph(3, [0], [1])
opening = functools.partial(mx.area_opening, FLAT, 2)
BAD_CALLS = [
    (TypeError, "image.*complex", lambda: mx.area_opening(FLAT.astype(complex), 2)),
    (TypeError, "image.*str", lambda: mx.area_opening("a.tif", 2)),
    (TypeError, "image.*None", lambda: mx.label(None)),
    (ValueError, "image.*one axis", lambda: mx.label(3)),
    (ValueError, "image.*rectangular", lambda: mx.label([[1], [1, 2]])),
    (ValueError, "image.*5 axes.*6", lambda: mx.label(np.zeros((2,) * 6))),
    (TypeError, "threshold.*'2'", lambda: mx.area_opening(FLAT, "2")),
    (ValueError, "threshold.*NaN", lambda: mx.area_opening(FLAT, np.nan)),
    (ValueError, "connectivity.*1, 2, 4, 8.*6", lambda: opening(connectivity=6)),
    (TypeError, "connectivity.*1.5", lambda: opening(connectivity=1.5)),
    (ValueError, "connectivity.*symmetric", lambda: opening(connectivity=np.tri(3, dtype=bool))),
    (ValueError, r"connectivity.*\(3, 3\).*\(5, 5\)", lambda: opening(connectivity=np.ones((5, 5)))),
    (TypeError, "mask.*bool.*uint8", lambda: opening(mask=FLAT)),
    (ValueError, r"mask.*\(3, 4\).*\(4, 3\)", lambda: opening(mask=FLAT.T == 0)),
    (ValueError, "spacing.*2 axes.*3", lambda: opening(spacing=(1, 1, 1))),
    (ValueError, "spacing.*positive", lambda: opening(spacing=0)),
    (ValueError, "elongation.*attribute_thinning", lambda: mx.attribute_opening(FLAT, "elongation", 1)),
    (ValueError, "attribute.*'area'.*'size'", lambda: mx.attribute_opening(FLAT, "size", 1)),
    (ValueError, "centroid.*tree.attribute", lambda: mx.attribute_thinning(FLAT, "centroid", 1)),
    (ValueError, "rule.*'viterbi'", lambda: mx.attribute_thinning(FLAT, "area", 1, rule="viterbi")),
    (ValueError, "upper", lambda: mx.attribute_thinning(FLAT, "area", 5, upper=4)),
    (ValueError, r"attribute.*\(1,\).*\(2,\)", lambda: mx.attribute_thinning(FLAT, lambda tree: [1, 2], 1)),
    (ValueError, "thresholds.*ascend", lambda: mx.pattern_spectrum(FLAT, "area", [5, 1])),
    (TypeError, "keep.*bool", lambda: mx.max_tree(FLAT).filter([1])),
    (ValueError, "values.*shape", lambda: mx.max_tree(FLAT).accumulate(FLAT.T)),
    (ValueError, "marker.*shape", lambda: mx.reconstruction(FLAT.T, FLAT)),
    (ValueError, "h.*at least 0", lambda: mx.h_maxima_transform(FLAT, -1)),
    (ValueError, "h.*whole", lambda: mx.h_maxima_transform(FLAT, 0.5)),
    (ValueError, "periodic", lambda: mx.label(FLAT, periodic=[2])),
    (TypeError, "dtype.*integer", lambda: mx.label(FLAT, dtype=float)),
    (TypeError, "markers.*integers", lambda: mx.watershed(FLAT, FLAT + 0.5)),
    (ValueError, "targets.*0 to 2.*3", lambda: mx.Graph(3, [0], [3])),
    (ValueError, "sources.*-1", lambda: mx.Graph(3, [-1], [0])),
    (ValueError, "sources.*4294967296", lambda: mx.Graph(3, [2**32], [0])),
    (TypeError, "sources.*integers", lambda: mx.Graph(3, [0.5], [0])),
    (ValueError, "weights.*NaN", lambda: mx.Graph(3, [0], [1], [np.nan])),
    (ValueError, "means.*NaN", lambda: mx.image_graph([np.inf, -np.inf], weight="mean")),
    (ValueError, "graph.*weights", lambda: mx.quasi_flat_zones(GRAPH)),
    (TypeError, "graph.*ndarray", lambda: mx.quasi_flat_zones(FLAT)),
    (ValueError, "one value per vertex", lambda: opening(connectivity=GRAPH)),
    (ValueError, "Graph.*geometry", lambda: mx.attribute_opening([1, 2, 3], "diagonal", 1, connectivity=GRAPH)),
    (ValueError, "by.*at least 0", lambda: mx.watershed_hierarchy(GRAPH.with_weights([1]), [0, -1, 0])),
    (TypeError, "level or regions", lambda: mx.constrained_connectivity(FLAT).cut()),
    (ValueError, "regions.*12.*13", lambda: mx.constrained_connectivity(FLAT).cut(regions=13)),
    (ValueError, "connected", lambda: mx.quasi_flat_zones(GRAPH.with_weights([1])).to_linkage()),
    (ValueError, "threads.*0", lambda: mx.options(threads=0).__enter__()),
]


@pytest.mark.parametrize(("kind", "message", "call"), BAD_CALLS, ids=[each[1] for each in BAD_CALLS])
def test_errors_name_the_argument_and_what_came(kind, message, call):
    with pytest.raises(kind, match=message):
        call()


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_what_needs_no_copy_of_fortran_order_gives_the_same(dtype, has_gaps):
    values = np.random.default_rng(0).integers(-3, 40, (30, 1, 31, 32)).astype(dtype)
    image = np.ma.masked_equal(values, 7) if has_gaps else values
    for threshold in (mx.threshold_otsu, mx.threshold_li):
        assert threshold(image.copy("F")) == threshold(image)
    for labels in (abs(image).astype(np.uint8), image.astype(np.int64) * 10**9):
        np.testing.assert_equal(mx.measure(labels.copy("F")), mx.measure(labels))
