"""Several operators in a row, any Dask input, and the work folder."""

import collections
import errno
import os
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._algorithms.active_nodes.chunked import IncreasingFilter
from morpho_xp._runtime import frames
from morpho_xp._runtime.chunked import chunk, limits
from morpho_xp._runtime.work_folder import fetched
from morpho_xp.compat import skimage
from tests.support.cases import assert_same, blobs

pytestmark = pytest.mark.processes

VOLUME = blobs(24, np.uint8)


def chain(image):
    opened = mx.area_opening(image, 50)
    solid = mx.fill_holes(opened > 120)
    return mx.watershed(opened, mx.label(mx.extended_minima(opened, 5, mask=solid))[0], method="forest", mask=solid)


def residues(image):
    for threshold in (400, 200, 100, 50, 20):
        image = image - mx.area_opening(image, threshold)
    return image


def diamonds(image):
    for threshold in (5, 10, 20):
        image = np.maximum(mx.area_opening(image, threshold), mx.area_closing(image, threshold) // 2)
    return mx.area_opening(image, 40)


def fan(image):
    return sum(mx.area_opening(image, threshold) // 4 for threshold in (5, 50, 500))


PIPELINES = [chain, residues, diamonds, fan]


class Source:
    """Counts how often its chunks are computed."""

    def __init__(self, values=VOLUME):
        self.values = values
        self.counts = collections.Counter()

    def lazy(self, chunks=12):
        def read(block, block_id=None):
            self.counts[block_id] += 1
            return block

        name = f"source-{id(self)}"
        return da.from_array(self.values, chunks).map_blocks(read, meta=self.values[:0, :0, :0], name=name)

    @property
    def readings(self):
        return max(self.counts.values())


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_a_pipeline_computes_each_chunk_of_its_input_once(pipeline):
    source = Source()
    assert_same(pipeline(source.lazy()).compute(), pipeline(VOLUME))
    assert source.readings == 1 + (pipeline is residues)  # whose last step is the user's own


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_with_a_work_folder_it_reads_twice_at_most(pipeline, tmp_path):
    source = Source()
    (tmp_path / "other").touch()
    with mx.options(work_dir=tmp_path):
        result = pipeline(source.lazy(6))
        assert not source.counts
        assert_same(result.compute(), pipeline(VOLUME))
        assert len(result.dask) <= 60 * result.npartitions
    assert source.readings <= 2
    assert os.listdir(tmp_path) == ["other"]


@pytest.mark.parametrize("chunks", [12, (1, 24, 24)])
def test_a_slice_does_not_repeat_the_first_pass(chunks, tmp_path, monkeypatch):
    source = Source()
    with mx.options(work_dir=tmp_path):
        result = mx.area_opening(source.lazy(chunks).rechunk(12), 50)
        first = result[:5].compute()
        monkeypatch.setattr(IncreasingFilter, "summarise", None)
        assert_same(np.concatenate([first, result[5:].compute()]), mx.area_opening(VOLUME, 50))
    assert source.readings == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda x: mx.attribute_thinning(x, "elongation", 0.3, rule="subtractive"),
        lambda x: mx.pattern_spectrum(x, "area", [2, 20]),
        lambda x: mx.label(x > 128)[1] + np.int64(0),
        lambda x: mx.leveling(x[::-1], x.astype(np.float32)),
        lambda x: mx.clear_border(
            np.ma.masked_less(VOLUME, 99) if x is VOLUME else da.ma.masked_less(x, 99), grey=True
        ),
        lambda x: skimage.local_maxima(x),
    ],
)
def test_each_kind_of_step_in_a_work_folder(call, tmp_path):
    with mx.options(work_dir=tmp_path / "new" / "folder"):
        np.testing.assert_array_equal(call(da.from_array(VOLUME, (7, 24, 10))).compute(), call(VOLUME))


def test_a_work_folder_on_worker_processes(client, tmp_path):
    with mx.options(work_dir=tmp_path):
        result = chain(da.from_array(VOLUME, 12))
        assert_same(client.compute(result).result(), chain(VOLUME))
    with pytest.raises(OSError, match=r"work folder .* is gone.*within its block"):
        result.compute()
    assert not os.listdir(tmp_path)


def test_a_full_work_folder_is_named(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with mx.options(work_dir=tmp_path), pytest.raises(OSError, match=r"work folder .*: No space left"):
        result = mx.area_opening(da.from_array(VOLUME, 12), 50)
        monkeypatch.setattr(frames, "write_frames", full)
        result.compute()


@pytest.mark.parametrize(
    ("value", "error"), [(3, TypeError), ("", ValueError), ("s3://a", ValueError), (__file__, ValueError)]
)
def test_a_work_folder_must_be_one(value, error):
    with pytest.raises(error, match="work_dir must be"), mx.options(work_dir=value):
        pass


def test_the_environments_work_folder_lasts_for_the_process(tmp_path):
    code = """if True:
        import os, dask.array as da, morpho_xp as mx
        mx.label(da.ones((8, 8), dtype=bool, chunks=4))[0].compute()
        print(len(os.listdir(os.environ["MORPHO_XP_WORK_DIR"])))"""
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"MORPHO_XP_WORK_DIR": str(tmp_path)})
        == b"1\n"
    )
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("has_folder", [False, True])
def test_planes_rechunked_from_peer_to_peer(client, tmp_path, has_folder):
    with client.as_current(), mx.options(work_dir=tmp_path if has_folder else None):
        cubes = da.from_array(VOLUME, (1, 24, 24)).rechunk(12, method="p2p")
        assert any("barrier" in str(key) for key in cubes.dask)
        result = mx.fill_holes(mx.area_opening(cubes + 1, 50))
        assert_same(client.compute(result).result(60), mx.fill_holes(mx.area_opening(VOLUME + 1, 50)))


def test_inputs_from_any_kind_of_task(client):
    halves = [da.from_delayed(dask.delayed(np.copy)(half), half.shape, half.dtype) for half in np.split(VOLUME, 2)]
    scattered = da.from_delayed(client.scatter(VOLUME), VOLUME.shape, VOLUME.dtype).rechunk(12, method="tasks")
    chunked = da.from_array(VOLUME, 8)
    overlapped = chunked.map_overlap(np.copy, 2, meta=VOLUME[:0])
    for image in (da.concatenate(halves), scattered, overlapped, chunked + (chunked.max() - VOLUME.max())):
        assert_same(client.compute(mx.area_opening(image, 50)).result(60), mx.area_opening(VOLUME, 50))


@pytest.mark.parametrize("has_folder", [False, True])
def test_annotations_of_the_input_survive(tmp_path, has_folder):
    with dask.annotate(resources={"GPU": 1}):
        image = da.from_array(VOLUME, 12).map_blocks(np.negative, name="network", dtype="u1")
    with mx.options(work_dir=tmp_path if has_folder else None):
        result = mx.regional_maxima(mx.area_opening(image + 1, 50))
        assert_same(result.compute(), mx.regional_maxima(mx.area_opening(-VOLUME + 1, 50)))
    found = [layer.annotations for name, layer in result.dask.layers.items() if "network" in name]
    assert found == [{"resources": {"GPU": 1}}]


def test_equal_calls_have_equal_keys_and_others_do_not():
    def results():
        x = da.from_array(VOLUME, 12)
        calls = [mx.area_opening(x, 50), mx.area_opening(x, 51), mx.area_closing(x, 50), mx.area_opening(x + 1, 50)]
        calls += [mx.area_opening(x, 50, connectivity=2), *(mx.area_opening(x, 50, mask=t < VOLUME) for t in (1, 99))]
        calls += [mx.attribute_opening(x, "inertia", 50, spacing=size) for size in (None, (1, 1, 2))]
        calls += [mx.attribute_thinning(x, "elongation", 0.3, rule=rule) for rule in ("min", "max")]
        calls += [mx.label(x, background=value)[0] for value in (0, 1, None)]
        calls += [call(x, h) for call in (mx.h_maxima_transform, mx.h_minima_transform) for h in (1, 2)]
        return [each.name for each in (*calls, mx.fill_holes(x), mx.clear_border(x, grey=True), chain(x))]

    names = results()
    assert names == results()
    assert len(set(names)) == len(names)


@pytest.mark.parametrize(
    "call", [lambda x: mx.area_opening(x, 50), lambda x: mx.label(x)[0], mx.watershed, mx.fill_holes]
)
@pytest.mark.parametrize("change", [lambda block: block + 1, np.negative, np.flip])
def test_a_source_that_would_change_between_the_passes_is_computed_once(call, change):
    seen = collections.Counter()

    def restless(block, block_id=None):
        seen[block_id] += 1
        return change(block) if seen[block_id] > 1 and block_id == (1, 0, 1) else block

    image = da.from_array(VOLUME.astype(float), 12).map_blocks(restless, meta=np.empty((0, 0, 0)))
    assert_same(call(image).compute(), call(VOLUME.astype(float)))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_masked_chunks_under_a_plain_meta(dtype, tmp_path):
    values = VOLUME.astype(dtype)
    hiding, showing = (da.from_array(values, 12).map_blocks(np.ma.masked_less, t, meta=values[:0]) for t in (99, 0))
    for folder in (None, tmp_path):
        with mx.options(work_dir=folder):
            assert_same(mx.area_opening(showing, 9).compute(), mx.area_opening(values, 9))
            with pytest.raises(TypeError, match=r"masked entries.*dask\.array\.ma\.masked_array"):
                mx.area_opening(hiding, 9).compute()
            with pytest.raises(TypeError, match="masked entries"):
                mx.reconstruction(hiding, showing).compute()
    declared = mx.area_opening(da.ma.masked_array(hiding), 9).compute()
    expected = mx.area_opening(np.ma.masked_less(values, 99), 9)
    assert_same(declared.mask, expected.mask)
    assert_same(declared.data, expected.data)


def test_a_lazy_call_reports_no_progress():
    with mx.options(progress=lambda *_: pytest.fail("nothing was computed")):
        assert mx.area_opening(da.from_array(VOLUME, 12), 50).shape == VOLUME.shape


def test_query_planning_is_named():
    image = da.from_array(VOLUME, 12)
    with dask.config.set({"array.query-planning": True}), pytest.raises(TypeError, match="query-planning"):
        mx.area_opening(image, 50)


def largest_inputs(result, monkeypatch):
    """The most bytes of small results that one step reads."""
    sizes = []
    monkeypatch.setattr(chunk, "fetched", lambda value: sizes.append(limits.bytes_in(found := fetched(value))) or found)
    result.sum().compute(scheduler="synchronous")
    return max(sizes)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: mx.reconstruction(da.where(x == 1, x, 0), x),
        mx.fill_holes,
        lambda x: mx.label(x > 0.6)[0],
        lambda x: mx.area_opening(x.rechunk(8, method="tasks") + 0, 9),
    ],
)
def test_no_task_grows_with_the_volume(call, monkeypatch):
    small, large = (largest_inputs(call(da.from_array(blobs(side, np.float32), 16)), monkeypatch) for side in (32, 64))
    assert large < 5 * small


@pytest.mark.parametrize(
    "call", [lambda x: mx.attribute_thinning(x, "elongation", 0.5), lambda x: mx.pattern_spectrum(x, "area", [9])]
)
def test_floats_that_will_not_fit_are_refused_after_one_chunk(call, monkeypatch):
    monkeypatch.setattr(limits, "usable_memory", lambda: 2**21)
    source = Source(blobs(48, np.float32))
    with pytest.raises(MemoryError, match=r"needs about \d+ MiB and may use 2 MiB.*8 or 16 bits"):
        call(source.lazy(16)).compute()
    assert source.counts.total() == 1
    few_levels = np.round(source.values * 20)
    np.testing.assert_array_equal(call(da.from_array(few_levels, 16)).compute(), call(few_levels))
