"""Chunks without `work_dir`: the folder's life, inputs that change, and workers that cannot see the folder."""

import collections
import errno
import gc
import os
import pickle
import subprocess
import sys

import cloudpickle
import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from dask.core import flatten

import morpho_xp as mx
from morpho_xp._runtime import frames
from morpho_xp._runtime.chunked import passes
from tests.runtime.chunked.test_work_folder import objects_of
from tests.support.cases import assert_same, blobs
from tests.support.clusters import local_cluster
from tests.support.optional import distributed

pytestmark = pytest.mark.processes

VOLUME = blobs(24, np.uint8)
EXACT = ["area", "bounding_box", "max"]
calls = collections.Counter()


def counted(block, block_id=None):
    calls[block_id] += 1
    return block


def restless(block, block_id=None):
    return counted(block, block_id) + (calls[block_id] > 1)


INPUTS = {
    "function of single chunks": lambda x: x.map_blocks(counted, meta=VOLUME[:0]),
    "with an overlap": lambda x: x.map_overlap(counted, 2, meta=VOLUME[:0]),
    "rechunked": lambda x: x.rechunk(5).map_blocks(counted, meta=VOLUME[:0]).rechunk(12),
}


@pytest.fixture(autouse=True)
def temporary(tmp_path):
    calls.clear()
    (folder := tmp_path / "temporary").mkdir()
    with dask.config.set({"temporary-directory": str(folder)}):
        yield folder


@pytest.mark.parametrize("prepared", INPUTS.values(), ids=INPUTS)
def test_an_input_is_computed_once_and_its_files_go_with_the_arrays(prepared, temporary):
    scan = prepared(da.from_array(VOLUME, 12))
    labels = objects_of(scan)
    table = mx.measure(labels, EXACT, image=scan)
    np.testing.assert_equal(table.compute(), mx.measure(objects_of(VOLUME), EXACT, image=VOLUME))
    assert_same(labels.compute(), objects_of(VOLUME))
    assert set(calls.values()) == {1}
    (folder,) = temporary.iterdir()
    assert os.name == "nt" or folder.stat().st_mode & 0o077 == 0
    del labels, table
    gc.collect()
    assert not list(temporary.iterdir())


def test_a_result_that_lives_keeps_only_its_own_files(temporary):
    first = mx.area_opening(da.from_array(VOLUME, 12), 9)
    first.compute()
    before = set(temporary.rglob("*"))
    objects_of(da.from_array(VOLUME, 12)).compute()
    gc.collect()
    assert set(temporary.rglob("*")) == before


def test_the_folder_goes_at_exit(temporary):
    code = """if True:
        import os, dask.array as da, morpho_xp as mx
        labels = mx.label(da.ones((8, 8), dtype=bool, chunks=4))[0]
        labels.compute()
        print(len(os.listdir(os.environ["DASK_TEMPORARY_DIRECTORY"])))"""
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(temporary)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"1"
    assert not list(temporary.iterdir())


def test_a_full_disk_names_work_dir(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(frames, "write_frames", full)
    with pytest.raises(OSError, match=r"^cannot use the temporary folder .*: No space left.*work_dir.*$"):
        mx.area_opening(da.from_array(VOLUME, 12), 50).compute()


@pytest.mark.parametrize("then", [lambda x: x, lambda x: x.rechunk(8)], ids=["as it is", "rechunked"])
def test_a_new_call_on_an_array_of_the_same_name_is_not_stale(tmp_path, then):
    def opened():
        image = da.map_blocks(lambda: np.load(tmp_path / "scan.npy"), chunks=VOLUME.shape, meta=VOLUME[:0], name="scan")
        return mx.area_opening(then(image), 9)

    np.save(tmp_path / "scan.npy", VOLUME)
    old = opened()
    old.compute()
    np.save(tmp_path / "scan.npy", VOLUME[::-1])
    assert_same(opened().compute(), mx.area_opening(VOLUME[::-1], 9))


@pytest.mark.parametrize(
    "opened",
    [da.from_zarr, lambda path: mx.read(path, chunks=12).data, lambda path: da.from_zarr(path).rechunk(8)],
)
def test_a_second_compute_after_the_store_has_changed_is_refused(tmp_path, opened):
    store = zarr.create_array(tmp_path / "scan.zarr", data=VOLUME[::-1], chunks=(12,) * 3)
    count = mx.label(opened(tmp_path / "scan.zarr") > 130)[1]
    store[:] = VOLUME  # before the first, it may change
    assert count.compute() == count.compute() == mx.label(VOLUME > 130)[1]
    store[:12] = 0
    with pytest.raises(RuntimeError, match="the input has changed"):
        count.compute()


@pytest.mark.parametrize("then", [lambda x: x, lambda x: x.map_overlap(np.copy, 1)], ids=["as it is", "overlapped"])
def test_a_result_may_go_into_the_file_of_its_input(tmp_path, then):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        labels, count = mx.label(then(da.from_array(file.create_dataset("scan", data=VOLUME), 12)) > 130)
        da.store(labels, file.create_dataset("labels", labels.shape, labels.dtype))
        assert count.compute() == mx.label(VOLUME > 130)[1]


def test_equal_calls_in_one_graph():
    first, second = (objects_of(da.from_array(VOLUME, 12) + 0) for _ in range(2))
    assert first.name == second.name
    for result in dask.compute(first + 0, second * 1):
        assert_same(result, objects_of(VOLUME))


def test_a_large_pipeline_has_few_tasks_a_chunk(tmp_path):
    scan = da.from_zarr(zarr.create_array(tmp_path / "scan.zarr", shape=(4096,) * 3, chunks=(256,) * 3, dtype="u2"))
    labels = objects_of(scan)
    tasks = dict(mx.measure(labels, EXACT, image=scan).dask) | dict(
        labels.dask.cull(set(flatten(labels.__dask_keys__())))
    )
    assert len(tasks) <= 7 * scan.npartitions


def test_a_pickle_outlives_the_folder(temporary, monkeypatch):
    monkeypatch.setattr(passes, "FEWEST_TASKS", 4)
    scan = da.from_array(VOLUME, (7, 9, 12)).map_overlap(np.copy, 1)
    stored = cloudpickle.dumps([objects_of(scan), mx.local_thickness(scan > 130), mx.measure(scan, "area")])
    gc.collect()
    assert not list(temporary.iterdir())
    expected = objects_of(VOLUME), mx.local_thickness(VOLUME > 130), mx.measure(VOLUME, "area")
    np.testing.assert_equal(dask.compute(*pickle.loads(stored)), expected)


def test_a_change_between_the_passes_is_noticed_without_the_folder():
    opened = mx.area_opening(da.from_array(VOLUME, 12).map_blocks(restless, meta=VOLUME[:0]), 9)
    stored = cloudpickle.dumps(opened)
    del opened
    gc.collect()
    with pytest.raises(RuntimeError, match="the input has changed"):
        pickle.loads(stored).compute()


def hide(folder):
    """In a worker: it finds nothing within the folder, as on another machine."""
    lstat, stat, listdir, opener = os.lstat, os.stat, os.listdir, os.open

    def blind(function):
        def called(path, *args, **kwargs):
            return function(f"{path}-elsewhere" if str(path).startswith(folder) else path, *args, **kwargs)

        return called

    os.lstat, os.stat, os.listdir, os.open = map(blind, (lstat, stat, listdir, opener))


def test_workers_that_each_have_a_temporary_folder_of_their_own(temporary, tmp_path):
    store = zarr.create_array(tmp_path / "scan.zarr", data=VOLUME, chunks=(12,) * 3)
    scan = da.from_zarr(store).map_overlap(np.copy, 1)
    labels = objects_of(scan)  # before there is a cluster
    results = labels, mx.measure(labels, EXACT, image=scan), mx.watershed(scan)
    own = str(tmp_path / "workers")
    with local_cluster(2, local_directory=own) as cluster, distributed.Client(cluster) as client:
        client.run(hide, str(temporary))
        found = dask.compute(*results)
    np.testing.assert_equal(found[:2], (objects_of(VOLUME), mx.measure(objects_of(VOLUME), EXACT, image=VOLUME)))
    assert_same(found[2], mx.watershed(VOLUME))
    assert not [each for each in temporary.glob("morpho-xp-*/*/*") if not each.parent.name.startswith("readers")]


def test_a_future_outlives_its_array(client):
    future = client.compute(objects_of(da.from_array(VOLUME, 12) + 0))
    gc.collect()
    assert_same(future.result(), objects_of(VOLUME))
