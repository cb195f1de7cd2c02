"""No stale result from a work folder, and no clash between programs that share one."""

import contextlib

import dask.array as da
import h5py
import numpy as np
import pytest
import zarr

import morpho_xp as mx
from morpho_xp._formats import transfers
from tests.cli.test_resuming import interrupt
from tests.io.test_servers import server  # noqa: F401
from tests.support.cases import assert_same, blobs

OLD = blobs((12, 14, 16), np.uint8)
NEW = OLD[::-1].copy()


@pytest.fixture(params=["zarr", "hdf5", "url"])
def store(request, run, server):  # noqa: F811
    """The array to write to, and a function that opens it for Dask."""
    if request.param == "hdf5":
        with h5py.File("a.h5", "w") as file:
            yield file.create_dataset("a", data=OLD), lambda: da.from_array(file["a"], 8, name="same")
    else:
        place = "a.zarr" if request.param == "zarr" else f"{server.url}/a.zarr"
        yield zarr.create_array("a.zarr", data=OLD, chunks=(8, 8, 8)), lambda: da.from_zarr(place)


@pytest.mark.parametrize("prepare", [lambda x: x, lambda x: x > 120, lambda x: x // 2], ids=["read", "cut", "computed"])
@pytest.mark.parametrize("resumes", [False, True])
def test_a_result_belongs_to_the_store_as_it_is_now(store, prepare, resumes):
    array, opened = store

    def check(values):
        assert_same(mx.area_opening(prepare(opened()), 5).compute(), mx.area_opening(prepare(values), 5))

    with contextlib.suppress(KeyError), mx.options(work_dir="work", resume=True):
        check(OLD)
        array[:] = NEW
        if resumes:
            raise KeyError
        check(NEW)
    with mx.options(work_dir="work", resume=True):
        check(NEW)


@pytest.mark.parametrize("chunks", [5, 8])
def test_a_command_resumes_from_a_url_only_if_that_is_unchanged(run, server, monkeypatch, chunks):  # noqa: F811
    array = zarr.create_array("a.zarr", data=OLD, chunks=(8, 8, 8))
    line = f"opening {server.url}/a.zarr out.zarr --threshold 5 --chunks {chunks} --work-dir work --resume"
    interrupt(run, monkeypatch, line, (transfers, "_write"))
    array[:] = NEW
    assert "has changed" in run(line, status=1).err
    array[:] = OLD
    run(line)
    assert_same(mx.read("out.zarr").values, mx.area_opening(OLD, 5))


def test_a_program_that_ends_leaves_the_files_of_one_that_runs(tmp_path):
    scan = da.from_array(OLD, 8)
    with mx.options(work_dir=tmp_path, resume=True):
        own = mx.split_objects(scan > 120, 1)[0]
        with mx.options(work_dir=tmp_path, resume=True):
            mx.split_objects(scan > 120, 2)[0].compute()
        assert_same(own.compute(), mx.split_objects(OLD > 120, 1)[0])
    assert not list(tmp_path.iterdir())


def test_another_kind_of_lazy_array_is_not_loaded():
    class Collection:
        shape, dtype = OLD.shape, OLD.dtype
        __dask_graph__ = __array__ = lambda *_, **__: pytest.fail("it was computed")

    with pytest.raises(TypeError, match="would be loaded whole"):
        mx.label(Collection())
