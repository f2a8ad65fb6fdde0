import gzip
import os
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from climrank.core import indices
from tests import samples

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


QUICK = (
    "golden",
    "core",
    "cf",
    "rain",
    "stats/finding",
    "stats/doubts",
    "analysis/years",
    "outputs/statement",
)
"""Between them they take every kind of result from its file to its words."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    folders = [Path(__file__).parent / name for name in QUICK]
    for item in items:
        is_light = "real" not in item.fixturenames and not item.get_closest_marker("slow")
        if is_light and any(map(item.path.is_relative_to, folders)):
            item.add_marker("quick")


@pytest.fixture(scope="session")
def real():
    """The folder of real sample files."""
    folder = os.environ.get("CLIMRANK_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CLIMRANK_TEST_DATA does not name a folder of real sample files")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def _private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("CLIMRANK_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def _no_public_address(monkeypatch):
    """An index that is asked for by name, by mistake, must not be fetched from its publisher."""
    for name, index in indices.KNOWN.items():
        if index.address:
            monkeypatch.setitem(indices.KNOWN, name, replace(index, address=f"unpublished/{name}"))


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def own_data(here):
    """The arguments for a run on a small field and an index in the working folder."""
    samples.write(samples.rain(), here / "rain.nc")
    samples.write_index(here / "soi.csv")
    return ["--input", "rain.nc", "--soi", "soi.csv"]


@pytest.fixture
def server(tmp_path, monkeypatch):
    """An HTTP server on loopback. `script` lists how it misbehaves on the next requests."""
    monkeypatch.setattr("climrank.inputs.remote.download.FIRST_PAUSE", 0.01)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    state = SimpleNamespace(files={}, script=[], requests=[], ranges=False, sent=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            fault, body = state.script.pop(0) if state.script else None, state.files.get(self.path)
            if fault == "stall":
                return time.sleep(1)
            if fault == "busy" or body is None:
                return self.send_error(503 if fault else 404)
            status, headers = 200, {"ETag": f'"{hash(body)}"'} if state.ranges else {}
            asked = self.headers.get("Range") if state.ranges else None
            if asked and self.headers.get("If-Range", headers["ETag"]) == headers["ETag"]:
                first = int(asked[6:-1])
                span = f"{first}-{len(body) - 1}" if first < len(body) else "*"
                headers["Content-Range"] = f"bytes {span}/{len(body)}"
                status, body = 206 if first < len(body) else 416, body[first:]
            if fault in ("later", "pending"):
                status, body, headers = (
                    429 if fault == "later" else 202,
                    b"Wait",
                    {"Retry-After": 1},
                )
            if "gzip" in str(fault):
                body, headers["Content-Encoding"] = gzip.compress(body), "gzip"
            if "unsized" not in str(fault):
                headers["Content-Length"] = len(body)
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            sent = body[: len(body) // 2] if "cut" in str(fault) else body
            state.sent += len(sent)
            self.wfile.write(sent)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.02,)).start()
        state.url = f"http://127.0.0.1:{http.server_port}"
        yield state
        http.shutdown()
