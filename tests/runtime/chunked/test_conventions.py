"""One test for each thing that we rely on in Dask and that it does not promise."""

import operator
import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef

from morpho_xp._runtime.chunked import conventions

pytestmark = pytest.mark.processes

TASKS = {"a": 1, "b": DataNode("b", 2), "c": (operator.add, "a", "a"), "d": Task("d", max, TaskRef("b"), TaskRef("c"))}


def test_what_a_task_needs():
    assert [sorted(conventions.needs_of(TASKS, key)) for key in "abcd"] == [[], [], ["a"], ["b", "c"]]


def test_data_is_told_from_tasks():
    assert [conventions.is_data(task) for task in TASKS.values()] == [True, True, False, False]


def test_tasks_run_on_values_that_are_known():
    known = {"b": 2, "c": 7}
    assert list(conventions.run_tasks({"d": TASKS["d"]}, ["d"], known)) == [7]
    assert known == {"b": 2, "c": 7}


def test_a_layer_of_our_own_stays_in_the_graph_and_is_sent_as_a_plain_one():
    asked = set()

    class Tasks(dict):
        def __getitem__(self, key):
            asked.add(key)
            return super().__getitem__(key)

    layer = conventions.OwnLayer(Tasks({("own", n): Task(("own", n), np.ones, 2) for n in range(9)}))
    array = da.Array(HighLevelGraph({"own": layer}, {"own": set()}), "own", ((2,) * 9,), float)
    assert (array + 1)[:2].dask.layers["own"] is layer
    assert not asked
    assert len(array.dask.cull({("own", 3)})) == 1
    assert type(pickle.loads(pickle.dumps(conventions.OwnLayer({"a": 1})))) is MaterializedLayer


def test_a_delayed_result_keeps_its_place_among_arrays():
    pair = dask.delayed(tuple)([5, 6])
    first, second = conventions.DelayedResult(pair.key, pair.dask, 2)
    assert dask.compute(da.ones(()), first, da.zeros(()), second) == (1, 5, 0, 6)


def test_the_output_of_a_shuffle_is_known(client):
    for method in ("p2p", "tasks"):
        array = da.ones((4, 4), chunks=(1, 4)).rechunk((4, 1), method=method)
        needs = conventions.needs_of(dict(array.dask), (array.name, 0, 0))
        assert conventions.is_output_of_a_shuffle(needs) == (method == "p2p")


def test_slices_transposes_and_thresholds_are_known():
    array = da.ones((4, 4, 4), chunks=2)
    for view in array, array[1], array[1:, ::2].T, array.T[0][1:], array > 1, array[0] <= 2, array != 3:
        assert conventions.before_plain_steps(view) == array.name
    for other in array + 1, (array + 1)[0], array > array[0], array[array[:, 0, 0].astype(int)]:
        assert conventions.before_plain_steps(other) != array.name


def test_a_store_is_known(tmp_path):
    store = zarr.create_array(tmp_path / "scan.zarr", shape=(4, 4), chunks=(2, 2), dtype="u1")
    with dask.annotate(resources={"disk": 1}):
        annotated = da.from_array(store, 1)
    arrays = da.from_zarr(store), da.from_array(store, 2), da.from_zarr(store) + 1, da.ones(4), annotated
    assert [conventions.reads_a_store(each.dask, each.name) for each in arrays] == [True, True, False, False, False]


def test_one_chunk_of_an_input_is_made_without_the_tasks_of_the_others(tmp_path):
    values = np.arange(60).reshape(6, 10)
    stored = da.from_zarr(zarr.create_array(tmp_path / "scan.zarr", data=values, chunks=(2, 2)))
    conventions.tasks_behind(stored.dask, (stored.name, 0, 0))
    assert not stored.dask.layers[stored.name].is_materialized()
    for step in (lambda x: x.T > 9), (lambda x: x[:4] == 1), (lambda x: x[[5, 0, 0]]), (lambda x: x[1, None, ::-1]):
        array = step(stored)
        key = (array.name, 0, 0)
        tasks = conventions.tasks_behind(array.dask, key)
        assert sum(each[0] == stored.name for each in tasks) <= 2
        (chunk,) = conventions.run_tasks(tasks, [key], {})
        np.testing.assert_array_equal(chunk, step(values)[: array.chunks[0][0], : array.chunks[1][0]])


def test_a_workers_memory_is_known(client):
    limits = {worker["memory_limit"] for worker in client.scheduler_info()["workers"].values()}
    assert client.submit(conventions.worker_memory).result() in limits
    assert conventions.worker_memory() is None
