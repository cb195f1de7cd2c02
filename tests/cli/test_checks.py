"""No wrong result with status 0: damaged work files, changing inputs, and workers that do not fit the job."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import tifffile
import xarray

import morpho_xp as mx
from morpho_xp._cli import progress, workers
from morpho_xp._formats import transfers
from morpho_xp._formats.streams import Stream
from tests.support.cases import assert_same, blobs
from tests.support.clusters import local_cluster

from .test_resuming import interrupt

pytestmark = pytest.mark.processes

VOLUME = blobs((16, 32, 32), np.uint8)


@pytest.fixture(autouse=True)
def files(run):
    np.save("in.npy", VOLUME)
    tifffile.imwrite("in.tif", VOLUME, compression="zlib")


@pytest.mark.parametrize("step", ["keep", "answer", "checksum", "image", "result"])
def test_a_damaged_work_file_never_reaches_the_output(run, monkeypatch, step):
    line = "opening in.tif out.tif --threshold 50 --chunks 16 --work-dir work --resume"
    interrupt(run, monkeypatch, line, (transfers, "_write"))
    file = min(Path("work").glob(f"*/*/{step}*/0*"))
    with open(file, "r+b") as opened:
        opened.seek(file.stat().st_size // 2)
        opened.write(bytes(8))
    if step not in ("keep", "result"):  # those two are made again at once
        for chunk in Path("work").glob("*/*/keep*/*"):  # or the damaged file would not be read
            chunk.unlink()
        assert file.parent.name in run(line, status=1).err
    run(line)
    assert_same(tifffile.imread("out.tif"), mx.area_opening(VOLUME, 50))


@pytest.mark.parametrize("line", ["split in.npy out.npy --above 99 --h 1", "measure in.npy out.csv"])
@pytest.mark.parametrize("folder", ["", "--work-dir work"])
def test_an_input_that_is_replaced_fails_the_job(run, monkeypatch, line, folder):
    read = Stream.__getitem__

    def read_and_replace(stream, box):
        monkeypatch.setattr(Stream, "__getitem__", read)
        values = read(stream, box)
        np.save("in.npy", VOLUME[::-1])
        return values

    monkeypatch.setattr(Stream, "__getitem__", read_and_replace)
    assert "has changed during the job" in run(f"{line} --chunks 16 --threads 1 {folder}", status=1).err
    assert not list(Path().glob("out.*"))


def test_what_others_write_beside_an_input_is_no_change(run, monkeypatch):
    run("opening in.npy scan.ome.zarr --threshold 1")
    run("opening in.npy slices --threshold 1")
    write = transfers._write

    def write_and_log(*arguments):
        for folder in ("scan.ome.zarr", "slices"):
            with open(f"{folder}/job.log", "a") as log:
                log.write("another line\n")
        return write(*arguments)

    monkeypatch.setattr(transfers, "_write", write_and_log)
    run("label scan.ome.zarr a.zarr --above 99 --chunks 16")
    run("label slices b.zarr --above 99 --chunks 16")
    assert_same(mx.read("a.zarr").values.squeeze(), mx.label(VOLUME > 99)[0])


def test_a_merge_beyond_a_workers_memory_is_refused(run):
    np.save("wide.npy", blobs((2, 256, 256), np.uint8))
    never_paused = {f"distributed.worker.memory.{each}": False for each in ("target", "spill", "pause", "terminate")}
    pytest.importorskip("distributed")  # within the block, its defaults would go with the setting
    with dask.config.set(never_paused), local_cluster(1, processes=False, memory_limit="2MB") as cluster:
        log = run(f"watershed wide.npy out.zarr --chunks 1,128,128 --scheduler {cluster.scheduler_address}", status=1)
    assert "needs about" in log.err


def test_a_work_folder_beyond_its_disk_is_refused_before_any_pixel_is_read(run, monkeypatch):
    line = "split in.npy out.zarr --above 99 --h 1 --chunks 16 --work-dir work --resume"
    usage = shutil.disk_usage(".")

    def with_free(count):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=count))

    with_free(20_000)
    with monkeypatch.context() as patch:
        patch.delattr(Stream, "__getitem__")
        assert "work: the work folder needs about 24 KiB, and its disk has 20 KiB" in run(line, status=1).err
    assert not os.listdir("work")
    with_free(30_000)
    interrupt(run, monkeypatch, line, (transfers, "_write"))
    with_free(20_000)  # since the job's own files have taken some
    run(line)
    assert_same(mx.read("out.zarr").values, mx.split_objects(VOLUME > 99, 1)[0])


def test_the_work_folder_of_a_split_is_small_and_holds_no_copy_of_a_channel(run, monkeypatch):
    scan = blobs((128, 128, 64), np.uint16)
    mx.write("scan.ome.zarr", xarray.DataArray(np.stack([scan, scan]), dims=tuple("czyx")))
    line = f"split scan.ome.zarr out.zarr --channel 1 --above {np.median(scan)} --h 1 --chunks 128 --work-dir work"
    interrupt(run, monkeypatch, f"{line} --table out.csv", (transfers, "_write"))
    assert sum(file.stat().st_size for file in Path("work").glob("*/*/*/*")) < scan.nbytes / 2


def test_progress_with_a_work_folder_ends_at_the_whole(run, monkeypatch):
    shares = []
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0)
    monkeypatch.setattr(progress.Tally, "next_look", property(lambda _: 0, lambda *_: None), raising=False)
    monkeypatch.setattr(progress.Reporter, "advance", lambda _, share: shares.append(share))
    run("label in.npy out.zarr --above 99 --chunks 8 --threads 1 --work-dir work")
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_worker_that_cannot_see_the_input_is_named(run, monkeypatch):
    monkeypatch.setattr(workers, "blind_to", lambda path, ask: next(iter(ask(int))) if path.name == "in.npy" else None)
    with local_cluster(1, processes=False) as cluster:
        log = run(
            f"label --per-label in.npy out.zarr --chunks 16 --scheduler {cluster.scheduler_address}", status=1
        ).err
    assert "in.npy: the worker tcp://127.0.0.1" in log


@pytest.mark.parametrize(
    ("line", "words"), [("__version__ = '0.0.1'", "has the version 0.0.1"), ("import missing", "cannot import")]
)
def test_a_worker_with_other_code_is_refused_also_on_resuming(run, monkeypatch, line, words):
    job = "label --per-label in.npy out.zarr --chunks 16 --quiet --work-dir work --resume"
    interrupt(run, monkeypatch, job, (transfers, "_write"))
    shutil.copytree(Path(mx.__file__).parent, "other/morpho_xp", ignore=shutil.ignore_patterns("__pycache__"))
    with open("other/morpho_xp/__init__.py", "a") as file:
        file.write(f"{line}\n")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--no-nanny"]
    with local_cluster(0, processes=False) as cluster:
        start = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--nthreads", "1", *local]
        environment = os.environ | {"PYTHONPATH": str(Path("other").absolute())}
        with subprocess.Popen(start, env=environment, stderr=subprocess.DEVNULL) as worker:
            try:
                cluster.wait_for_workers(1, timeout=60)
                log = run(f"{job} --scheduler {cluster.scheduler_address}", status=1).err
            finally:
                worker.kill()
    assert words in log
