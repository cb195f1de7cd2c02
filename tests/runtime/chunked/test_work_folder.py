"""Batches, the removal of stages, damaged files, and resuming from Python."""

import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import cloudpickle
import dask.array as da
import numpy as np
import pytest
import zarr
from dask.callbacks import Callback
from dask.core import flatten
from dask.task_spec import GraphNode

import morpho_xp as mx
from morpho_xp._runtime import frames, resuming, work_folder
from morpho_xp._runtime.chunked import passes, stages
from tests.support.cases import assert_same, blobs

pytestmark = pytest.mark.processes

VOLUME = blobs(24, np.uint8)


def objects_of(scan):
    pieces, _ = mx.split_objects(mx.fill_holes(scan > 130), h=1)
    return mx.remove_small_regions(pieces, 9)


def kept(folder, pattern="keep-*/*"):
    return sorted(Path(folder).glob(f"*/{pattern}"))


@pytest.fixture
def patches(monkeypatch):
    """The index of each chunk that a second pass makes."""
    made = []
    patch = passes._second_visit
    monkeypatch.setattr(passes, "_second_visit", lambda *args: made.append(args[2]) or patch(*args))
    return made


def test_a_large_pipeline_has_few_tasks_a_chunk(tmp_path):
    scan = da.from_zarr(zarr.create_array(tmp_path / "scan.zarr", shape=(4096,) * 3, chunks=(256,) * 3, dtype="u2"))
    with mx.options(work_dir=tmp_path):
        labels = objects_of(scan)
        tasks = dict(mx.measure(labels, image=scan).dask)
        tasks |= labels.dask.cull(set(flatten(labels.__dask_keys__())))
    assert len(tasks) <= 7 * scan.npartitions  # which leaves one to store the labels


def test_batches_give_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr(passes, "FEWEST_TASKS", 4)
    with mx.options(work_dir=tmp_path):
        scan = da.from_array(VOLUME, (7, 9, 12))
        assert_same(objects_of(scan).compute(), objects_of(VOLUME))
        assert_same(mx.local_thickness(scan > 130).compute(), mx.local_thickness(VOLUME > 130))


@pytest.mark.parametrize("has_folder", [False, True])
def test_no_task_is_a_tuple(tmp_path, has_folder):
    with mx.options(work_dir=tmp_path if has_folder else None):
        scan = da.ones((8, 8, 8), chunks=4).rechunk(2)
        results = [objects_of(scan), mx.measure(mx.label(scan)[0]), mx.label(scan)[1]]
    assert all(isinstance(task, GraphNode) for result in results for task in result.dask.values())


def test_a_store_is_not_copied(tmp_path):
    store = zarr.create_array(tmp_path / "scan.zarr", data=VOLUME, chunks=(12,) * 3)
    for scan in da.from_zarr(store), da.from_array(store, 12), mx.read(tmp_path / "scan.zarr", chunks=12).data:
        with mx.options(work_dir=tmp_path / "work"):
            np.testing.assert_equal(mx.measure(scan, image=scan).compute(), mx.measure(VOLUME, image=VOLUME))
            assert_same(mx.label(scan[3:, 5].T)[1].compute(), np.array(mx.label(VOLUME[3:, 5].T)[1]))
            assert not kept(tmp_path / "work")


@pytest.mark.parametrize("opened", [da.from_zarr, lambda path: mx.read(path, chunks=12).data])
def test_a_store_that_changes_between_passes_is_an_error(tmp_path, opened):
    store = zarr.create_array(tmp_path / "scan.zarr", data=VOLUME, chunks=(12,) * 3)
    with mx.options(work_dir=tmp_path / "work"):
        labels, count = mx.label(opened(tmp_path / "scan.zarr"))
        count.compute()
        store[20, 20, 20] += 1
        with pytest.raises(RuntimeError, match=r"the input has changed during the job: its chunk \(1, 1, 1\)"):
            labels.compute()


@pytest.mark.parametrize("dtype", ["i4", ">i4", "u4", "i8", "u8"])
@pytest.mark.parametrize("ends", [(0, 255), (0, 256), (-1, 128), (-(2**31), 5), (-1, 2**32), (0, 2**64 - 1)])
def test_integers_come_back_from_a_file_in_their_own_dtype(dtype, ends):
    limits = np.iinfo(dtype)
    values = np.tile(np.array([min(max(end, limits.min), limits.max) for end in ends], dtype), (64, 64)).T
    frames.write_value(file := io.BytesIO(), values)
    np.testing.assert_array_equal(frames.read_value(file), values, strict=True)


def test_a_threshold_of_a_store_has_no_tasks_of_its_own(tmp_path):
    scan = da.from_zarr(zarr.create_array(tmp_path / "scan.zarr", data=VOLUME, chunks=(12,) * 3))
    with mx.options(work_dir=tmp_path / "work"):
        sizes = [len(mx.label(image)[1].dask) for image in (scan, scan > 130)]
        assert sizes[0] == sizes[1]
        for part in np.s_[:], np.s_[[13, 2, 2, 20]], np.s_[::-2, 5]:
            assert_same(mx.label(scan[part] > 130)[0].compute(), mx.label(VOLUME[part] > 130)[0])


def test_each_stage_is_made_once_and_removed_after_its_last_reader(tmp_path, patches):
    counts = []
    with mx.options(work_dir=tmp_path), Callback(posttask=lambda *_: counts.append(len(kept(tmp_path)))):
        labels = objects_of(da.from_array(VOLUME, 12))
        assert_same(labels.compute(scheduler="synchronous"), objects_of(VOLUME))
        made = len(kept(tmp_path, "summary-*"))
        assert len(patches) == 8 * made
        assert max(counts) < 8 * made
        assert counts[-1] == 8 * 3  # the thresholded scan, and the labels and flags whose product is the result
        patches.clear()
        np.testing.assert_equal(mx.measure(labels).compute(), mx.measure(objects_of(VOLUME)))
        assert_same(labels.compute(), objects_of(VOLUME))
        assert not patches


def test_removed_and_damaged_stages_are_made_again(tmp_path, patches):
    with mx.options(work_dir=tmp_path):
        labels = objects_of(mx.area_opening(da.from_array(VOLUME, 12), 3))
        expected = labels.compute()
        for folder in kept(tmp_path, "readers-*"):
            for number, file in enumerate(folder.with_name(folder.name.replace("readers", "keep")).iterdir()):
                file.write_bytes(file.read_bytes()[: -1 - number])
        patches.clear()
        assert_same(labels.compute(), expected)
        assert patches


def test_a_damaged_summary_is_named_and_then_made_again(tmp_path):
    with mx.options(work_dir=tmp_path):
        labels, _ = mx.label(da.from_array(VOLUME, 12) > 130)
        labels[0, 0, 0].compute()
        file = kept(tmp_path, "label-*/0.*")[-1]
        file.write_bytes(bytes(file.stat().st_size))
        with pytest.raises(OSError, match=f"{file.parent.name}.* was damaged"):
            labels.compute()
        assert_same(labels.compute(), mx.label(VOLUME > 130)[0])


def test_every_changed_byte_is_found_or_harmless():
    value = [blobs(17, np.uint16), blobs(17, np.uint8) > 99, {"text": 1}]
    frames.write_value(file := io.BytesIO(), value)
    whole = file.getvalue()
    np.testing.assert_equal(frames.read_value(file), value)
    for place in [*range(0, len(whole), 7), *range(len(whole) - 60, len(whole))]:
        with pytest.raises(frames.DamagedFrames):
            frames.read_value(io.BytesIO(whole[:place]))
        try:
            found = frames.read_value(io.BytesIO(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]))
        except frames.DamagedFrames:
            continue
        np.testing.assert_equal(found, value)


def test_a_long_pipeline_can_be_sent_to_workers():
    stage = stages.Stage("first", len)
    for number in range(3000):
        stage = stages.Stage(str(number), len, (stage, stage))
    assert pickle.loads(cloudpickle.dumps(stage)).inputs[0].name == "2998"


def test_a_worker_with_other_code_writes_no_file(tmp_path, monkeypatch):
    with mx.options(work_dir=tmp_path):
        opened = mx.area_opening(da.from_array(VOLUME, 12), 9)
        monkeypatch.setattr(work_folder, "code_version", lambda: "0.0.1")
        with pytest.raises(OSError, match=r"a worker has the version 0\.0\.1"):
            opened.compute()


PROGRAM = """if True:
    import os, sys, numpy as np, morpho_xp as mx
    from morpho_xp._runtime.chunked.chunk import Place
    visits, visit = [], Place.visit
    def first_visit(place, function, blocks, *answer):
        visits.extend([] if answer else [None])
        if visits and len(visits) == int(sys.argv[1]):
            os._exit(9)
        return visit(place, function, blocks, *answer)
    Place.visit = first_visit
    scan = mx.read("scan.npy", chunks=12)
    with mx.options(work_dir="work", resume=True):
        pieces, _ = mx.split_objects(mx.fill_holes(scan > 130), h=1)
        pieces = mx.remove_small_regions(pieces, 9)
        mx.measure(pieces, image=scan).compute(scheduler="synchronous")
        np.save("labels.npy", pieces.compute(scheduler="synchronous"))
    print(len(visits))"""


def test_a_killed_program_goes_on(tmp_path):
    def first_visits(killed_at=0):
        return subprocess.run([sys.executable, "-c", PROGRAM, str(killed_at)], cwd=tmp_path, capture_output=True)

    np.save(tmp_path / "scan.npy", VOLUME)
    assert first_visits(killed_at=61).returncode == 9
    rest = int(first_visits().stdout)
    assert_same(np.load(tmp_path / "labels.npy"), objects_of(VOLUME))
    assert not os.listdir(tmp_path / "work")
    assert int(first_visits().stdout) == 60 + rest


def test_a_changed_input_or_version_is_refused_and_a_changed_call_starts_afresh(tmp_path, monkeypatch):
    def opened(threshold, fails=False):
        with mx.options(work_dir=tmp_path / "work", resume=True):
            result = mx.area_opening(mx.read(tmp_path / "scan.npy", chunks=12) + 1, threshold).values
            if fails:
                raise KeyboardInterrupt
        return result

    np.save(tmp_path / "scan.npy", VOLUME)
    for threshold in (50, 9):
        with pytest.raises(KeyboardInterrupt):
            opened(threshold, fails=True)
    assert_same(opened(9), mx.area_opening(VOLUME + 1, 9))
    with pytest.raises(KeyboardInterrupt):
        opened(50, fails=True)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="the version of morpho-xp has changed"):
        patch.setattr(resuming, "code_version", lambda: "99")
        opened(50)
    np.save(tmp_path / "scan.npy", VOLUME[::-1])
    with pytest.raises(OSError, match=r"the input .*scan\.npy has changed"):
        opened(50)


def test_resuming_needs_a_folder():
    with pytest.raises(ValueError, match="resume needs the work_dir"), mx.options(resume=True):
        pass
