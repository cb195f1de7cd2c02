"""Zarr stores on a web server, which listens on loopback only."""

import functools
import http.server
import pickle
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import morpho_xp as mx
from morpho_xp._formats.zarr import remote
from tests.support.cases import assert_same

from .test_ome_zarr import IMAGE, write_image


@pytest.fixture
def server(tmp_path, monkeypatch):
    """`status_of(path, exists)` may give an error's status. Ranges are ignored."""
    monkeypatch.setattr(remote, "FIRST_WAIT", 0.002)

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            served.asked.append(self.path)
            exists = Path(self.translate_path(self.path)).is_file()
            status = served.status_of(self.path, exists) or (None if exists else 404)
            return self.send_error(status) if status else super().do_GET()

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)) as served:
        served.asked, served.status_of, served.url = [], lambda *_: 0, f"http://127.0.0.1:{served.server_port}"
        served.handle_error = lambda *_: None  # a client may hang up
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


def is_header(path):
    return path.rpartition("/")[2].startswith((".z", "zarr.json"))


@pytest.mark.parametrize("missing", [404, 403])
@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_store_at_a_url(run, server, version, missing):
    write_image("a.zarr", version)
    server.status_of = lambda _, exists: 0 if exists else missing
    lazy = mx.read(f"{server.url}/a.zarr", level=1, chunks="auto")
    assert all(is_header(path) for path in server.asked if Path(path[1:]).exists())
    for image in (lazy.compute(), mx.read(f"{server.url}/a.zarr/1"), mx.read(f"{server.url}/a.zarr/::1")):
        xr.testing.assert_identical(image, mx.read("a.zarr", level=1))
    run(f"opening {server.url}/a.zarr out.npy --threshold 0 --chunks 9 --work-dir work --preview a.png")
    assert_same(np.load("out.npy"), IMAGE)
    with pytest.raises(FileNotFoundError, match=f"{server.url}/b.zarr: no Zarr"):
        mx.read(f"{server.url}/b.zarr")


@pytest.mark.parametrize("status", [429, 500, 503])
def test_a_passing_failure_is_retried(server, status):
    write_image("a.zarr")
    server.status_of = lambda path, _: status * (server.asked.count(path) < 3)
    xr.testing.assert_identical(mx.read(f"{server.url}/a.zarr/1"), mx.read("a.zarr/1"))


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize("failing", ["/a.zarr/zarr.json", "/a.zarr/0/zarr.json", "/a.zarr/0/c/0/0/0/0"])
@pytest.mark.parametrize("name", ["a.zarr", "a.zarr/0"])
def test_a_lasting_failure_is_an_error_and_no_missing_file(server, name, failing, status):
    write_image("a.zarr", "0.5")
    server.status_of = lambda path, _: status * (path == failing)
    with pytest.raises(OSError, match=f"its server answers with status {status}") as caught:
        mx.read(f"{server.url}/{name}")
    assert not isinstance(caught.value, FileNotFoundError)
    assert server.asked.count(failing) == remote.ATTEMPTS


def test_a_failing_server_of_a_zipped_store_is_named(server):
    zarr.create_array("a.zarr", data=IMAGE[0])
    shutil.make_archive("a", "zip", "a.zarr")
    server.status_of = lambda *_: 503
    with pytest.raises(OSError, match="its server answers with status 503"):
        mx.read(f"zip://::{server.url}/a.zip")


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_forbidden_chunk_is_empty_only_where_missing_names_are_forbidden(server, zarr_format):
    values = np.pad(np.ones((4, 4), np.uint8), (0, 4))
    zarr.create_array("a.zarr", data=values, chunks=(4, 4), zarr_format=zarr_format)
    server.status_of = lambda _, exists: 403 * (not exists)
    lazy = mx.read(f"{server.url}/a.zarr", chunks=4)
    assert_same(lazy.values, values)
    store = remote.RemoteStore.at(f"{server.url}/a.zarr")
    assert_same(zarr.open_array(pickle.loads(pickle.dumps(store)), mode="r")[...], values)  # as on a worker

    server.status_of = lambda *_: 403  # the access key has expired
    with pytest.raises(OSError, match="status 403"):
        lazy.compute()
    server.status_of = lambda path, exists: 403 * (exists and not is_header(path))
    with pytest.raises(OSError, match="status 403"):
        mx.read(f"{server.url}/a.zarr")


@pytest.mark.parametrize("chunks", [(2, 4, 4), (1, 8, 4)])
def test_a_server_that_ignores_ranges_is_named(server, chunks):
    zarr.create_array("a.zarr", data=np.ones((4, 16, 16), np.uint8), chunks=(2, 4, 4), shards=(4, 8, 8))
    with pytest.raises(OSError, match="its server ignores requests for a range"):
        mx.read(f"{server.url}/a.zarr", chunks=chunks).compute()
