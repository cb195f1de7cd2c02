"""One test for each thing that we rely on in Dask and that it does not promise."""

import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task

from morpho_xp._runtime.chunked import dask_internals
from morpho_xp._runtime.chunked.dask_internals import Subgraph

pytestmark = pytest.mark.processes


def test_data_is_told_from_tasks(client):
    values = np.ones((4, 4))
    held = da.from_array(values, 2), da.from_array(values, 4), da.ones(4).persist(), client.persist(da.ones(4))
    computed = da.ones(4), da.from_array(values, 2) + 1, da.random.default_rng(0).random(4), da.arange(4)
    assert all(Subgraph.of(each).is_data() for each in held)
    assert not any(Subgraph.of(each).is_data() for each in computed)


def test_functions_of_single_chunks_are_known():
    array, row = da.from_array(np.ones((4, 4)), 2), da.from_array(np.zeros(4), 2)
    assert Subgraph.of(array + row).blocks_of_inputs() == {array.name: (2, 2), row.name: (2,)}
    assert Subgraph.of(array.map_blocks(np.sin)).blocks_of_inputs() == {array.name: (2, 2)}
    for other in array.T, array[1:], array.sum(0), array.rechunk(1), array.map_blocks(np.sum, 0, drop_axis=0):
        assert Subgraph.of(other).blocks_of_inputs() is None
    assert [Subgraph.of(each).is_cheap() for each in (array - 1, ~(array > 1), np.sin(array))] == [True, True, False]


def test_a_layer_of_our_own_stays_in_the_graph_and_is_sent_as_a_plain_one():
    asked = set()

    class Tasks(dict):
        def __getitem__(self, key):
            asked.add(key)
            return super().__getitem__(key)

    layer = dask_internals.OwnLayer(Tasks({("own", n): Task(("own", n), np.ones, 2) for n in range(9)}))
    array = da.Array(HighLevelGraph({"own": layer}, {"own": set()}), "own", ((2,) * 9,), float)
    assert (array + 1)[:2].dask.layers["own"] is layer
    assert not asked
    assert len(array.dask.cull({("own", 3)})) == 1
    assert type(pickle.loads(pickle.dumps(dask_internals.OwnLayer({"a": 1})))) is MaterializedLayer


def test_a_delayed_result_keeps_its_place_among_arrays():
    pair = dask.delayed(tuple)([5, 6])
    first, second = dask_internals.DelayedResult(pair.key, pair.dask, 2)
    assert dask.compute(da.ones(()), first, da.zeros(()), second) == (1, 5, 0, 6)


def test_slices_transposes_and_thresholds_are_known():
    array = da.ones((4, 4, 4), chunks=2)
    for view in array, array[1], array[1:, ::2].T, array.T[0][1:], array > 1, array[0] <= 2, array != 3:
        assert Subgraph.of(view).before_views().name == array.name
    for other in array + 1, (array + 1)[0], array > array[0], array[array[:, 0, 0].astype(int)]:
        assert Subgraph.of(other).before_views().name != array.name


def test_a_store_is_known(tmp_path):
    store = zarr.create_array(tmp_path / "scan.zarr", shape=(4, 4), chunks=(2, 2), dtype="u1")
    with dask.annotate(resources={"disk": 1}):
        annotated = da.from_array(store, 1)
    arrays = da.from_zarr(store), da.from_array(store, 2), da.from_zarr(store) + 1, da.ones(4), annotated
    assert [Subgraph.of(each).reads_a_store() for each in arrays] == [True, True, False, False, False]


def test_one_chunk_of_an_input_is_made_without_the_tasks_of_the_others(tmp_path):
    values = np.arange(60).reshape(6, 10)
    stored = da.from_zarr(zarr.create_array(tmp_path / "scan.zarr", data=values, chunks=(2, 2)))
    dask_internals.compute_chunk(stored.dask.layers, (stored.name, 0, 0), {})
    assert not stored.dask.layers[stored.name].is_materialized()
    for step in (lambda x: x.T > 9), (lambda x: x[:4] == 1), (lambda x: x[[5, 0, 0]]), (lambda x: x[1, None, ::-1]):
        array = step(stored)
        chunk = dask_internals.compute_chunk(array.dask.layers, (array.name, 0, 0), {})
        np.testing.assert_array_equal(chunk, step(values)[: array.chunks[0][0], : array.chunks[1][0]])


def test_a_workers_memory_is_known(client):
    limits = {worker["memory_limit"] for worker in client.scheduler_info()["workers"].values()}
    assert client.submit(dask_internals.worker_memory).result() in limits
    assert dask_internals.worker_memory() is None
