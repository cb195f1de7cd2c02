"""What is particular to Dask. The operator suite runs on it too."""

import os
import signal
import threading
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import zarr

import morpho_xp as mx
from morpho_xp._algorithms.openings import cpu as cpu_openings
from morpho_xp._runtime import options
from tests.support.cases import assert_same, snake

VOLUME = np.random.default_rng(0).integers(0, 30, (24, 20, 22), np.uint8)
CALLS = {
    "opening": lambda x: mx.area_opening(x, 40),
    "thinning": lambda x: mx.attribute_thinning(x, "elongation", 0.4, rule="subtractive"),
    "label": lambda x: mx.label(x > 20)[0],
    "extrema": lambda x: mx.extended_maxima(x, 3),
    "watershed": lambda x: mx.watershed(x, method="forest"),
    "flood": mx.watershed,
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def test_watershed_breaks_ties_alike_on_faces_of_many_pixels():
    rng, shape = np.random.default_rng(0), (130, 128, 4)
    relief, markers = rng.integers(0, 3, shape, np.uint8), rng.integers(1, 99, shape) * (rng.random(shape) < 0.01)
    chunked = mx.watershed(*(da.from_array(each, (130, 128, 2)) for each in (relief, markers)), method="forest")
    assert_same(chunked.compute(), mx.watershed(relief, markers, method="forest"))


def test_contact_at_corners_only():
    for image in (np.eye(4), np.eye(4)[::-1], np.eye(4)[:, :, None] * np.eye(4)):
        chunked = da.from_array(image, 2)
        assert mx.label(chunked, connectivity=image.ndim)[1].compute() == 1
        assert mx.label(chunked, connectivity=image.ndim - 1)[1].compute() == 4
        assert_same(mx.area_opening(chunked, 4, connectivity=image.ndim).compute(), image)


@pytest.mark.parametrize("chunks", [(5, 7), (1, 33), (33, 2)])
def test_one_object_winding_through_every_chunk(chunks):
    image = snake(33)
    chunked, length = da.from_array(image, chunks), int(image.sum())
    labels, count = dask.compute(*mx.label(chunked))
    assert count == 1
    assert_same(labels, image.astype(np.int32))
    assert_same(mx.area_opening(chunked, length).compute(), image)
    assert not mx.area_opening(chunked, length + 1).any().compute()


@each_call
def test_nothing_is_read_early_or_kept_between_passes(call):
    alive, most, lock = [], [0], threading.Lock()

    def read(block):
        copy = block.copy()
        with lock:
            alive.append(weakref.ref(copy))
            most[0] = max(most[0], sum(each() is not None for each in alive))
        return copy

    result = call(da.from_array(VOLUME, 6).map_blocks(read, meta=VOLUME[:0]))
    assert not alive
    assert_same(result.compute(num_workers=2), call(VOLUME))
    assert most[0] <= 8 < 64 == len(alive)


def test_tasks_have_one_thread_each(monkeypatch):
    seen, original = set(), cpu_openings.tree_for_criterion
    monkeypatch.setattr(
        cpu_openings, "tree_for_criterion", lambda *args: seen.add(options.thread_count()) or original(*args)
    )
    with mx.options(threads=8):
        mx.area_opening(da.from_array(VOLUME, 12), 9).compute(scheduler="synchronous")
    assert seen == {1}


def test_the_graph_is_linear_in_the_chunks():
    def tasks_per_chunk(side):
        return len(mx.label(da.zeros((side,) * 3, chunks=1), connectivity=3)[0].dask) / side**3

    assert tasks_per_chunk(12) <= 1.1 * tasks_per_chunk(4)


def test_masked_arrays_numpy_arguments_and_empty_chunks():
    image = np.ma.masked_equal(VOLUME, 7)
    chunked, mask = da.from_array(image, ((0, 10, 0, 14), (20,), (5, 17)), asarray=False), VOLUME != 3
    result, expected = mx.area_opening(chunked, 9, mask=mask).compute(), mx.area_opening(image, 9, mask=mask)
    assert_same(result.data, expected.data)
    assert_same(result.mask, expected.mask)


def test_what_cannot_be_chunked_says_what_to_do():
    chunked = da.from_array(VOLUME, 8)
    with pytest.raises(TypeError, match=r"attribute function.*compute"):
        mx.attribute_thinning(chunked, lambda tree: tree.level, 3)
    with pytest.raises(TypeError, match="mask is a Dask array"):
        mx.area_opening(VOLUME, 3, mask=chunked > 0)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        mx.label(chunked[chunked > 3])
    with pytest.raises(ValueError, match="only diagonally"):
        mx.attribute_thinning(chunked[0], "perimeter", 3, connectivity=np.eye(3))


@each_call
def test_zarr_to_zarr_on_worker_processes(client, tmp_path, call):
    zarr.create_array(tmp_path / "in.zarr", data=VOLUME, chunks=(12, 10, 8))
    result = call(da.from_zarr(tmp_path / "in.zarr"))
    target = zarr.create_array(tmp_path / "out.zarr", shape=result.shape, dtype=result.dtype, chunks=result.chunksize)
    da.store(result, target, lock=False, scheduler=client)
    assert_same(target[...], call(VOLUME))


def test_persisted_input(client):
    result = mx.area_opening(client.persist(da.from_array(VOLUME, 12) + 1), 40)
    assert_same(client.compute(result).result(), mx.area_opening(VOLUME + 1, 40))


def test_a_worker_that_ends_in_the_second_pass(client, tmp_path):
    def end_once(block, block_id=None):
        if block_id == (1, 1, 1) and not (tmp_path / "ended").exists():
            (tmp_path / "ended").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    result = mx.area_opening(da.from_array(VOLUME, 8), 40).map_blocks(end_once, meta=VOLUME[:0])
    assert_same(client.compute(result).result(), mx.area_opening(VOLUME, 40))
    assert (tmp_path / "ended").exists()
