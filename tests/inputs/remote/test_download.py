import pytest

from climrank import InputError, open_field, read_index
from climrank.inputs.remote.addresses import cache_path
from climrank.inputs.remote.download import download
from tests import samples

BODY = b"199801,1.5\n199802,2.5\n"


@pytest.mark.parametrize("faults", [[], ["busy", "cut", "stall"]])
def test_downloads_once_despite_passing_faults(server, faults, monkeypatch):
    monkeypatch.setenv("CLIMRANK_TIMEOUT", "0.3")
    server.files["/soi"], server.script = BODY, list(faults)
    for _ in range(2):
        assert list(read_index(f"{server.url}/soi").values) == [1.5, 2.5]
    assert len(server.requests) == len(faults) + 1


@pytest.mark.parametrize(
    ("body", "faults", "cause", "attempts"),
    [
        (None, [], "404", 1),
        (BODY, ["cut"] * 9, "attempt 4", 4),
        (b"<html><body>Log in", [], "web page", 1),
    ],
)
def test_a_failure_leaves_no_file(server, body, faults, cause, attempts):
    server.files["/soi"], server.script = body, list(faults)
    url = server.url.replace("//", "//me:secret@") + "/soi"
    with pytest.raises(InputError, match=cause) as error:
        download(url)
    assert "secret" not in str(error.value)
    assert len(server.requests) == attempts
    assert not [path for path in cache_path(url).parent.iterdir() if path.suffix != ".lock"]


@pytest.mark.parametrize("ranges", [False, True])
@pytest.mark.parametrize("kind", ["text", "netcdf"])
@pytest.mark.parametrize("faults", [["unsized cut"], ["unsized"] * 3, ["unsized gzip cut", "gzip"]])
def test_only_a_whole_file_is_kept(server, tmp_path, faults, kind, ranges):
    body = (
        BODY if kind == "text" else samples.write(samples.rain(1), tmp_path / "a.nc").read_bytes()
    )
    server.files["/a"], server.script, server.ranges = body, list(faults), ranges
    assert download(f"{server.url}/a").read_bytes() == body


@pytest.mark.parametrize("fault", ["later", "pending"])
def test_retry_after_is_honoured(server, monkeypatch, fault):
    pauses = []
    monkeypatch.setattr("climrank.inputs.remote.download.time.sleep", pauses.append)
    server.files["/soi"], server.script = BODY, [fault]
    assert (download(f"{server.url}/soi").read_bytes(), pauses) == (BODY, [1])


def test_a_later_run_resumes_unless_the_file_has_changed(server):
    url, server.ranges = f"{server.url}/soi", True
    for later in (BODY, BODY[::-1]):
        server.files["/soi"], server.script, server.sent = BODY, ["cut", *["busy"] * 3], 0
        with pytest.raises(InputError, match="503"):
            download(url)
        server.files["/soi"] = later
        assert download(url).read_bytes() == later
        assert server.sent == len(BODY) * (1 if later == BODY else 1.5)
        cache_path(url).unlink()


def test_what_cannot_be_read_does_not_stay_in_the_cache(server, tmp_path):
    whole = samples.write(samples.rain(1), tmp_path / "a.nc").read_bytes()
    url, server.files["/a.nc"] = f"{server.url}/a.nc", b'{"state": "queued"}'
    with pytest.raises(InputError):
        open_field(url)
    server.files["/a.nc"] = whole
    assert open_field(url).shape == (365, 3, 2)
    cache_path(url).write_bytes(whole[:5000])
    assert open_field(url).shape == (365, 3, 2)
