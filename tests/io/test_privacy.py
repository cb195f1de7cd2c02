"""Nothing leaks under default settings: no secret of a URL, no private file, and no way to run code."""

import json
import os
import stat
import subprocess
import sys
import traceback
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from PIL import Image

import morpho_xp as mx
from morpho_xp._formats import transfers
from morpho_xp._runtime.notices import without_secrets
from tests.cli.test_resuming import interrupt
from tests.support.cases import blobs

from .test_servers import server  # noqa: F401

VOLUME = blobs((12, 14, 16), np.uint8)
posix = pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("http://ann:p@ss/word@host:80/a.zarr: it is gone", "http://host:80/a.zarr: it is gone"),
        ("got 'https://token@host/a.zarr?sig=1&se=2:3', and", "got 'https://host/a.zarr', and"),
        ("zip::s3://key:secret@bucket/a.zip?x=1", "zip::s3://bucket/a.zip"),
        ("tcp://host:8786/a@b what? a@b", "tcp://host:8786/a@b what? a@b"),
    ],
)
def test_logins_and_queries_are_removed(text, shown):
    assert without_secrets(text) == shown


def test_no_output_has_the_password(run, server, monkeypatch):  # noqa: F811
    zarr.create_array("a.zarr", data=VOLUME, chunks=(6, 7, 8))
    site = server.url.replace("://", "://ann:made-up@")
    said = [*run(f"opening {site}/a.zarr a.npy --threshold 5 --mask {site}/a.zarr --json"), *run(f"info {site}/a.zarr")]
    assert json.loads(said[1])["inputs"]["image"]["path"] == f"{server.url}/a.zarr"
    said += [mx.read(f"{site}/a.zarr").encoding, *run(f"label {server.url}/b.zarr?sig=made-up b.npy", status=1)]
    line = f"opening {site}/a.zarr c.zarr --threshold 5 --mask {site}/a.zarr --chunks 8 --work-dir work --resume"
    interrupt(run, monkeypatch, line, (transfers, "_write"))
    said += [file.read_bytes() for file in Path("work").rglob("*") if file.is_file()]
    for absent in (f"{site}/b.zarr", f"{server.url}/b.zarr?sig=made-up"):
        with pytest.raises(OSError) as caught:
            mx.read(absent)
        said += traceback.format_exception(caught.value)
    assert "job.json" in {file.name for file in Path("work").rglob("*")}
    assert not [each for each in said if "made-up" in str(each)]


@posix
@pytest.mark.parametrize("name", ["a.tif", "a.nhdr", "a.zarr", "slices"])
def test_overwriting_keeps_the_modes(run, name):
    def modes():
        return {(each.is_dir(), stat.S_IMODE(each.stat().st_mode)) for each in Path().rglob("*")}

    mx.write(name, VOLUME)
    for each in Path().rglob("*"):
        each.chmod(0o750 if each.is_dir() else 0o600)
    before = modes()
    run(f"opening {name} {name} --threshold 5 --overwrite")
    mx.write(name, VOLUME, overwrite=True)
    assert modes() == before


def test_pillows_limit_neither_changes_nor_applies(tmp_path, monkeypatch):
    mx.write(tmp_path / "a.png", VOLUME[0])
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 9)
    assert (mx.read(tmp_path / "a.png").values.tolist(), Image.MAX_IMAGE_PIXELS) == (VOLUME[0].tolist(), 9)


@posix
@pytest.mark.parametrize("mode", [0o777, 0o770])
def test_no_job_resumes_from_a_folder_that_others_can_write(run, monkeypatch, mode):
    def labelled():
        with mx.options(work_dir="work", resume=True):
            mx.label(da.from_array(VOLUME, 8))[0].compute()
            raise KeyError

    np.save("in.npy", VOLUME)
    interrupt(run, monkeypatch, line := "fill-holes in.npy out.npy --chunks 8 --work-dir work --resume")
    with pytest.raises(KeyError):
        labelled()
    for folder in Path("work").iterdir():
        folder.chmod(mode)
    assert "others can write" in run(line, status=1).err
    with pytest.raises(OSError, match="others can write"):
        labelled()


# It stands for the command: first as a stranger, who has the address but not the key, and then as itself.
COMMAND = """#!{python}
import json, os, ssl, sys
import distributed
from morpho_xp._cli import main

address = json.load(open(sys.argv[sys.argv.index("--scheduler") + 1]))["address"]
assert address.startswith("tls://127.0.0.1:"), address
keyless = ssl.create_default_context(cafile=os.environ["DASK_DISTRIBUTED__COMM__TLS__CA_FILE"])
keyless.check_hostname = False
for scheme, arguments in (("tcp", {{}}), ("tls", {{"ssl_context": keyless}})):
    security = distributed.Security(require_encryption=False)
    distributed.Security.get_connection_args, original = lambda *_: arguments, distributed.Security.get_connection_args
    try:
        distributed.Client(address.replace("tls", scheme), security=security, timeout=1).close()
    except OSError:
        print("turned away")
    distributed.Security.get_connection_args = original
main()
"""


@pytest.mark.processes
@pytest.mark.skipif(sys.platform != "linux", reason="it names Linux's loopback interface")
def test_the_cluster_of_the_batch_script_serves_only_its_job(run):
    zarr.create_array("scan.zarr", data=VOLUME)
    Path("bin").mkdir()
    for name, text in {
        "srun": '#!/bin/sh\nshift\nexec "$@"',
        "morpho-xp": COMMAND.format(python=sys.executable),
    }.items():
        Path("bin", name).write_text(text)
        Path("bin", name).chmod(0o755)
    path = os.pathsep.join([str(Path("bin").absolute()), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "SLURM_JOB_ID": "1", "SLURM_CPUS_PER_TASK": "2", "INTERFACE": "lo"}
    script = ["bash", Path(__file__).parents[2] / "examples/several_nodes.sbatch"]
    done = subprocess.run(script, env=environment, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout) == (0, "turned away\n" * 2), done.stderr[-3000:]
    assert mx.read("grains.zarr").max() > 0
    assert not list(Path().glob("keys-*"))
